/** Who changed one document, and when. It takes one descent of each commit's tree, and reads each version once. */
import { CID } from 'multiformats/cid'
import { unlessRefused } from '../../base/errors.js'
import { Task } from '../../base/task.js'
import type { Doc } from '../../base/value.js'
import { decodeDocument } from '../../codec/cbor/decode.js'
import type { Digest } from '../../codec/digest.js'
import { Contents } from '../../index/contents.js'
import { encodeId, findDigest } from '../../index/documents.js'
import { mustGet } from '../../store/block-source.js'
import { CommitGraph } from './graph.js'
import { holdsRoot } from './held-roots.js'
import { describeCommit, type StoredCommit } from './history.js'

/** One commit's change to a document. */
export interface HistoryEntry {
  /** The commit that made it. */
  commit: CID
  /** When that was made. */
  time: Date
  /** Its author, if it names one. */
  author?: string
  /** Its message, if it has one. */
  message?: string
  /** The earlier version. Absent if the document was added. */
  before?: Doc
  /** The later version. Absent if the document was removed. */
  after?: Doc
  /** Set if the contents before this commit have been pruned. The change may then be older, and `before` is not known. */
  pruned?: true
}

interface Version {
  /** Undefined where there is no such document. */
  digest: Digest | undefined
  /** The commit that made this version, unless the document has never been there. */
  origin: Digest | undefined
}

/** Newest first. A merge is listed if it made a new version, or chose between two edits. */
export async function* editsOf(
  contents: Contents,
  tip: Digest | undefined,
  collection: string,
  key: unknown,
): AsyncGenerator<HistoryEntry> {
  const { nodes } = contents.tree
  const [graph, task] = [new CommitGraph(nodes.source), new Task()]
  const versions = new Map<Digest, Version>()
  /** For a pruned commit, the nearest before it that are not. */
  const lastHeld = new Map<Digest, Digest[]>()
  const edits: { commit: StoredCommit; before: Version | undefined; after: Version; isPruned: boolean }[] = []
  const hasRival = async (others: Digest[], keeper: Digest): Promise<boolean> => {
    const origins = others.flatMap((other) => versions.get(other)!.origin ?? [])
    return origins.length > 0 && (await graph.since(origins, [keeper])).commits.length > 0
  }
  let hasCollection = (await contents.collection(collection)) !== undefined

  for (const commit of (await graph.log(tip)).reverse()) {
    if (task.tick()) await task.pause()
    const earlier = [...new Set(commit.parents.flatMap((parent) => lastHeld.get(parent) ?? parent))]
    if (!(await holdsRoot(nodes.source, commit.root))) {
      lastHeld.set(commit.digest, earlier)
      continue
    }
    const then = await Contents.open(nodes, commit.root)
    const spec = await then.collection(collection)
    hasCollection ||= spec !== undefined
    // The collection may have had another key then.
    const id = spec && (commit.digest === tip ? encodeId(spec, key) : unlessRefused(() => encodeId(spec, key)))
    const digest = id && (await findDigest(then.tree, spec, id))
    const keepers = earlier.filter((one) => versions.get(one)!.digest === digest)
    const keeper = keepers.find((one) => commit.parents.includes(one)) ?? keepers.at(0)
    const others = earlier.filter((one) => !keepers.includes(one))
    const isEdit = keeper ? await hasRival(others, keeper) : digest !== undefined || others.length > 0
    const after = { digest, origin: isEdit ? commit.digest : keeper && versions.get(keeper)!.origin }
    versions.set(commit.digest, after)
    if (!isEdit) continue
    const parent = others.find((one) => commit.parents.includes(one))
    const isPruned = commit.parents.some((one) => lastHeld.has(one))
    edits.push({ commit, before: parent === undefined ? undefined : versions.get(parent), after, isPruned })
  }
  if (!hasCollection) await contents.mustGet(collection)

  const read = async (digest: Digest): Promise<Doc> => decodeDocument(await mustGet(nodes.source, digest))
  for (const { commit, before, after, isPruned } of edits.reverse()) {
    const { cid, time, author, message } = describeCommit(commit)
    yield {
      commit: cid,
      time,
      ...(author !== undefined && { author }),
      ...(message !== undefined && { message }),
      ...(before?.digest && { before: await read(before.digest) }),
      ...(after.digest && { after: await read(after.digest) }),
      ...(isPruned && { pruned: true }),
    }
  }
}
