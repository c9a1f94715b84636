/**
 * A merge as a whole: finds the base, merges the trees, and brings the other side's history along.
 *
 * - The other side is never trusted. Only its documents and definitions are read, and all else is derived anew.
 * - A merge is one write. If it fails, nothing has changed.
 * - Which value wins is for ancestry/ancestry.ts to say, where the rules stand together.
 * - Unless it is given a message or an author, its commit depends on neither who merges nor when, so two sides that reach one root also reach one commit.
 */
import type { CID } from 'multiformats/cid'
import { corrupt, invalidArgument } from '../../base/errors.js'
import { DATABASE_BUDGET, Meter } from '../../base/limits.js'
import { type Digest, toCid } from '../../codec/digest.js'
import { Draft } from '../../engine/draft/draft.js'
import { Overlay } from '../../engine/overlay/overlay.js'
import { Contents } from '../../index/contents.js'
import type { BlockSource } from '../../store/block-source.js'
import { PackWriter } from '../../store/pack/writer.js'
import type { Head } from '../../store/store.js'
import { commitRoot } from '../history/commit.js'
import { CommitGraph, type Ranked } from '../history/graph.js'
import { holdsRoot } from '../history/held-roots.js'
import { type Incoming, openIncoming } from '../transfer/receive.js'
import { type Ancestry, missingBase, type Sides } from './ancestry/ancestry.js'
import { OneBase } from './ancestry/one-base.js'
import { TracedAncestry } from './ancestry/traced.js'
import { Tracer } from './ancestry/tracer.js'
import { type Lineage, recordMerge, traceLineage } from './lineage.js'
import type { MergeSettings } from './merge-options.js'
import { TreeMerge } from './merge-trees.js'
import { TheirBlocks } from './their-blocks.js'
import { Past } from './trace/past.js'

/** What `merge` or `import` did. */
export interface MergeSummary {
  /** The root afterwards. */
  root: CID
  /** `three-way` if the sides share a commit; `union` if not; `up-to-date` if this side had it all already. */
  kind: 'three-way' | 'union' | 'up-to-date'
  /** How many documents were added here. */
  added: number
  /** How many documents were changed here. */
  changed: number
  /** How many documents were removed here. */
  removed: number
  /** How many documents and definitions had conflicts that `onConflict` resolved. */
  conflicts: number
}

/** Runs work on a draft of these contents that is never saved. */
export async function rehearse<T>(
  { contents, head }: { contents: Contents; head: Head },
  work: (draft: Draft) => Promise<T>,
): Promise<T> {
  const scratch = new PackWriter()
  try {
    return await work(new Draft(new Overlay(contents), scratch, head))
  } finally {
    scratch.close()
  }
}

/** A merge into a database that is empty, which must arrive at the file's own root. */
export async function importInto(draft: Draft, incoming: Incoming): Promise<MergeSummary> {
  if (draft.root !== incoming.root && (await draft.contents.names()).length > 0) {
    throw invalidArgument('import needs an empty database, and this one has collections; use merge to combine the two')
  }
  const summary = await new Merge(draft, incoming, { policy: 'fail' }).run()
  if (summary.root.equals(toCid(incoming.root))) return summary
  if (summary.kind !== 'union')
    throw invalidArgument('this database shares history with the file; use merge, or restore')
  throw corrupt("the file's indexes do not match its documents; merge takes the documents and rebuilds the indexes")
}

const UNION_WARNING =
  'the two databases share no commit, so this is a union: deletions do not carry, and a document deleted on one side is ' +
  'back. If one is a copy of the other, restore the commit before the merge or delete those again. Commit before copying a folder'
const OVERLAP_WARNING =
  'this database and the server share no commit, but some documents were on both. If one began as a copy of the other, ' +
  'documents that it deleted since are back, and counters were not added up. Sync or commit before copying a database'
const NO_BASE_WARNING =
  'their common root is gone, so documents that one side deleted may be back, and counters were not added up'
const NO_HISTORY_WARNING =
  'the file follows commits that this database lacks, so its changes were merged without their history; ' +
  'a later merge of a whole export may apply them again'

export class Merge {
  readonly #draft: Draft
  readonly #incoming: Incoming
  readonly #settings: MergeSettings
  readonly #meter: Meter
  /** What we held before the merge. */
  readonly #held: BlockSource
  readonly #warnings = new Set<string>()

  constructor(draft: Draft, incoming: Incoming, settings: MergeSettings) {
    this.#draft = draft
    this.#incoming = incoming
    this.#settings = settings
    this.#meter = new Meter(incoming.budget, DATABASE_BUDGET)
    this.#held = draft.base.tree.nodes.source
  }

  async run(): Promise<MergeSummary> {
    const [draft, incoming, { policy }] = [this.#draft, this.#incoming, this.#settings]
    const sides = { ours: draft.contents, theirs: await openIncoming(incoming, this.#held) }
    const { source } = sides.theirs.tree.nodes
    const graph = new CommitGraph(source, { meter: this.#meter, held: this.#held })
    const lineage = await traceLineage(graph, draft, incoming)
    if (lineage?.split.theirs.length === 0) {
      return { root: toCid(draft.root), kind: 'up-to-date', added: 0, changed: 0, removed: 0, conflicts: 0 }
    }
    if (incoming.commit && !lineage) this.#warnings.add(NO_HISTORY_WARNING)
    const ourTip = await this.#commitOurs(graph, lineage)
    const ancestry = await this.#ancestryOf(sides, graph, ourTip, lineage)
    const base = ancestry instanceof OneBase ? ancestry.base : undefined
    const isUnion = ancestry instanceof OneBase && !base
    const sharedWrites = lineage && !isUnion && incoming.sender.sharedWritesWarning(lineage.split, draft)
    if (sharedWrites) this.#warnings.add(sharedWrites)

    const theirBlocks = new TheirBlocks(draft, sides.theirs, new Meter(incoming.budget, DATABASE_BUDGET))
    const merge = new TreeMerge(draft, sides, ancestry, {
      policy,
      isFirstSync: this.#settings.isWithServer && lineage?.split.bases.length === 0,
      meter: this.#meter,
      isHashed: incoming.isHashed,
      onWarning: this.#settings.onWarning,
      onDocument: theirBlocks.copyLinked,
    })
    await merge.run()

    const commits = lineage?.split.theirs ?? []
    // A union has read every leaf of their documents that we lack.
    const rangesRead = isUnion ? merge.comparedRanges : []
    await theirBlocks.copyHistory(commits, { roots: incoming.roots, nearby: (base ?? sides.ours).tree, rangesRead })
    const { message, author = message === undefined ? undefined : draft.author } = this.#settings
    await recordMerge(draft, ourTip, lineage, {
      ...merge.report.record,
      provenance: incoming.sender.provenance,
      message,
      author,
    })
    // With no commit in common, their trees were copied as differences from whatever the file gave as `since`.
    const since = incoming.since && lineage?.split.bases.length === 0 ? [incoming.since] : []
    await theirBlocks.checkRoots([...commits.map(({ root }) => root), ...(incoming.roots ?? []), ...since])

    if (isUnion && this.#warnings.size === 0) await this.#warnOfUnion(sides, merge.tally.added)
    for (const warning of [...this.#warnings, ...merge.report.warnings]) this.#settings.onWarning?.(warning)
    return {
      root: toCid(draft.root),
      kind: isUnion ? 'union' : 'three-way',
      ...merge.tally,
      conflicts: merge.report.conflicts,
    }
  }

  /** A union is how a database first meets its server. That is worth a warning only if they share keys, as copies would. */
  async #warnOfUnion({ ours, theirs }: Sides, added: number): Promise<void> {
    if (ours.tree.root.digest === theirs.tree.root.digest || (await ours.names()).length === 0) return
    if (!this.#settings.isWithServer) this.#warnings.add(UNION_WARNING)
    else if (added < (await countDocuments(theirs))) this.#warnings.add(OVERLAP_WARNING)
  }

  /** An empty database with no history needs no commit. */
  async #commitOurs(graph: CommitGraph, lineage: Lineage | undefined): Promise<Ranked | undefined> {
    const draft = this.#draft
    const before = draft.commit
    if (before === undefined && (await draft.contents.names()).length === 0) return undefined
    const tip = await graph.add(await commitRoot(draft))
    if (tip.digest !== before) lineage?.split.ours.unshift(tip)
    return tip
  }

  async #ancestryOf(
    sides: Sides,
    graph: CommitGraph,
    ourTip: Ranked | undefined,
    lineage: Lineage | undefined,
  ): Promise<Ancestry> {
    const open = (root: Digest): Promise<Contents | undefined> => this.#open(root, sides)
    const onMissingBase = (error: Error): void => {
      if (this.#settings.onMissingBase !== 'union') throw error
      this.#warnings.add(NO_BASE_WARNING)
    }
    const { sender, since } = this.#incoming
    const { bases = [] } = lineage?.split ?? {}
    let tracer: Tracer | undefined
    if (ourTip && lineage && bases.length > 0) {
      const { tip, split } = lineage
      const past = new Past(graph, open, this.#draft.task, split)
      const repeatsChanges = bases.length === 1 && sender.repeatsChanges(split)
      tracer = new Tracer({ past, tips: { ours: ourTip, theirs: tip }, split, repeatsChanges, onMissingBase })
      if (!tracer.suitsOneBase) return new TracedAncestry(sides, tracer)
    }
    const root = sender.sharedRoot ?? bases[0]?.root ?? since
    const base = root ? await open(root) : undefined
    if (root && !base) onMissingBase(missingBase(root))
    return new OneBase(sides, base, tracer)
  }

  async #open(root: Digest, { ours, theirs }: Sides): Promise<Contents | undefined> {
    if (root === ours.tree.root.digest) return ours
    if (await holdsRoot(this.#held, root)) return Contents.open(this.#draft.nodes, root)
    const { nodes } = theirs.tree
    const isThere = (await nodes.source.get(root)) && (await holdsRoot(nodes.source, root))
    return isThere ? Contents.open(nodes, root) : undefined
  }
}

async function countDocuments(contents: Contents): Promise<number> {
  let count = 0
  for (const name of await contents.names())
    count += await contents.tree.count((await contents.mustGet(name)).keys.documents)
  return count
}
