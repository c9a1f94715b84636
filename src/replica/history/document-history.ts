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
  /** Set if the contents before this commit have been pruned. This version may then be older, and `before` is not known. */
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
  const edits: { commit: StoredCommit; before: Version | undefined; after: Version; isPruned: boolean }[] = []
  const isRival = async ({ origin }: Version, keeper: Digest): Promise<boolean> =>
    origin !== undefined && (await graph.since([origin], [keeper])).commits.length > 0
  let hasCollection = (await contents.collection(collection)) !== undefined

  for (const commit of (await graph.log(tip)).reverse()) {
    if (task.tick()) await task.pause()
    if (!(await holdsRoot(nodes.source, commit.root))) continue
    const then = await Contents.open(nodes, commit.root)
    const spec = await then.collection(collection)
    hasCollection ||= spec !== undefined
    // The collection may have had another key then.
    const id = spec && (commit.digest === tip ? encodeId(spec, key) : unlessRefused(() => encodeId(spec, key)))
    const digest = id && (await findDigest(then.tree, spec, id))
    const held = commit.parents.filter((parent) => versions.has(parent))
    const keeper = held.find((parent) => versions.get(parent)!.digest === digest)
    const others = held.map((parent) => versions.get(parent)!).filter((version) => version.digest !== digest)
    const isEdit = keeper
      ? others.length > 0 && (await isRival(others[0], keeper))
      : digest !== undefined || others.length > 0
    const after = { digest, origin: isEdit ? commit.digest : keeper && versions.get(keeper)!.origin }
    versions.set(commit.digest, after)
    if (isEdit) edits.push({ commit, before: others[0], after, isPruned: held.length < commit.parents.length })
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
