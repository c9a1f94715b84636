/**
 * Read-ahead for sources where each read is a round trip. A scout goes ahead of a scan and fetches, side by side, what
 * the scan would read one block after another. It only fills caches: the scan still makes and checks every read that
 * it needs, so a scout changes no answer, and its failures are dropped. Proofs are made and verified without one.
 */
import { payloadOf } from '../../codec/cbor/item.js'
import { type Digest, readOwnLink } from '../../codec/digest.js'
import { Index } from '../../index/index.js'
import { join } from '../../index/keyspace.js'
import type { LeafScan } from '../../index/view.js'
import type { Node } from '../../tree/node.js'
import { Fetcher } from '../../tree/fetcher.js'
import type { KeyRange, Tree } from '../../tree/tree.js'
import { matches } from '../filter/condition.js'
import { compareBounds, type IndexPlan, needsNoDocument } from '../plan/plan.js'
import type { QueryContext } from '../query.js'
import { successorOf } from '../scan/execute.js'
import type { Scout } from '../scan/read-ahead.js'
import { fetchRuns, fetchTop } from './runs.js'

/** The most descents that go on at once, and the most entries of a scan's first stretch. */
const MAX_DESCENTS = 128
/** The longest stretch of entries that need no descent each. */
const MAX_STRETCH = 1024
/** A level of documents with this few nodes is fetched even if there may be just one lookup. */
const FEW_NODES = 4

interface Entry {
  leaf: Node
  index: number
}

export async function fetchEnds({ root, nodes }: Tree, ranges: readonly KeyRange[]): Promise<void> {
  const fetcher = new Fetcher(nodes)
  const keys = ranges.flatMap(({ start, end }) => [start, end])
  try {
    for (let i = 0; i < keys.length; i += MAX_DESCENTS) {
      await Promise.all(keys.slice(i, i + MAX_DESCENTS).map((key) => fetcher.leafOf(root, key)))
    }
  } catch {
    // The count will meet the failure again and report it.
  }
}

/** Fetches a stretch of entries at a time: as many as are still wanted, or as have been passed so far if that is more. */
export class StretchScout implements Scout {
  readonly #context: QueryContext
  readonly #plan: IndexPlan
  readonly #fetcher: Fetcher
  /** Those that the scan has not left behind, the next one last. */
  readonly #ranges: KeyRange[]
  /** Whether each entry leads to a descent for its document. */
  readonly #isLookingUp: boolean
  /** The furthest key that has been scouted. */
  #frontier: Uint8Array | undefined
  #scouted = 0
  #hasFailed = false

  constructor(context: QueryContext, plan: IndexPlan, ranges: readonly KeyRange[], isLookingUp: boolean) {
    this.#context = context
    this.#plan = plan
    this.#fetcher = new Fetcher(context.view.tree.nodes)
    this.#ranges = plan.reverse ? [...ranges] : ranges.toReversed()
    this.#isLookingUp = isLookingUp
  }

  beforeRange(range: KeyRange, skip: number, limit: number): Promise<void> | undefined {
    return this.#reach(this.#plan.reverse ? range.end : range.start, skip, limit)
  }

  beforeEntry({ leaf, from, to }: LeafScan, skip: number, limit: number): Promise<void> | undefined {
    return this.#reach(leaf.key(this.#plan.reverse ? to - 1 : from), skip, limit, true)
  }

  #reach(key: Uint8Array, skip: number, limit: number, isEntry = false): Promise<void> | undefined {
    if (this.#hasFailed || !this.#isNew(key)) return undefined
    this.#frontier = key
    const longest = this.#isLookingUp ? MAX_DESCENTS : MAX_STRETCH
    const wanted = Math.min(Math.max(Math.min(skip + limit, MAX_DESCENTS), this.#scouted), longest)
    this.#scouted += wanted
    if (wanted === 1) return undefined
    return this.#scout(key, isEntry, wanted, skip).catch(() => void (this.#hasFailed = true))
  }

  async #scout(key: Uint8Array, isEntry: boolean, wanted: number, skip: number): Promise<void> {
    const { ordering, onTuple, leap, reverse } = this.#plan
    const ranges = this.#rangesFrom(key, isEntry, Math.min(wanted, MAX_DESCENTS))
    const { tree, spec } = this.#context.view
    // The nodes that most lookups will pass through are fetched while the index is still being read.
    const tops: Promise<void>[] = []
    const expect = (lookups: number): void => {
      if (!this.#isLookingUp) return
      tops.push(fetchTop(tree, this.#fetcher, spec.keys.documents, Math.max(FEW_NODES, lookups)).catch(() => {}))
    }
    let entries = await (leap ? this.#leap(ranges[0], wanted) : this.#entriesIn(ranges, wanted, expect))
    await Promise.all(tops)
    const tupleOf = ({ leaf, index }: Entry): number => leaf.keyStart(index) + ordering.range.start.length
    if (onTuple) entries = entries.filter((entry) => matches(onTuple, entry.leaf.bytes, tupleOf(entry)))
    if (needsNoDocument(this.#plan)) entries = entries.slice(skip)
    if (ordering instanceof Index) {
      const idOf = (entry: Entry): Uint8Array =>
        payloadOf(entry.leaf.bytes, ordering.locateId(entry.leaf.bytes, tupleOf(entry)))
      await Promise.all(entries.map((entry) => this.#fetchDocument(idOf(entry))))
      return
    }
    const byLeaf = new Map<Node, Digest[]>()
    for (const { leaf, index } of reverse ? entries.reverse() : entries) {
      if (!byLeaf.has(leaf)) byLeaf.set(leaf, [])
      byLeaf.get(leaf)!.push(readOwnLink(leaf.bytes, leaf.keyEnd(index)))
    }
    await Promise.all([...byLeaf.values()].map((digests) => this.#fetcher.blocks(digests)))
  }

  /** What is left of the next `count` ranges, in scan order. */
  #rangesFrom(key: Uint8Array, isEntry: boolean, count: number): KeyRange[] {
    const ranges = this.#ranges
    const { reverse } = this.#plan
    const isPassed = ({ start, end }: KeyRange): boolean =>
      reverse
        ? isEntry
          ? compareBounds(start, key) > 0
          : compareBounds(start, key) >= 0
        : compareBounds(end, key) <= 0
    while (isPassed(ranges.at(-1)!)) ranges.pop()
    const [first, ...rest] = ranges.slice(-count).reverse()
    if (!isEntry) return [first, ...rest]
    if (!reverse) return [{ start: key, end: first.end }, ...rest]
    const prefix = this.#plan.ordering.range.start
    return [{ start: first.start, end: join(prefix, successorOf(key.subarray(prefix.length))) }, ...rest]
  }

  async #entriesIn(ranges: KeyRange[], wanted: number, onLevel: (leastEntries: number) => void): Promise<Entry[]> {
    const { reverse } = this.#plan
    const entries: Entry[] = []
    const runs = await fetchRuns(this.#context.view.tree, this.#fetcher, ranges, wanted, reverse, onLevel)
    for (const { node, from, to, range } of runs) {
      if (entries.length === wanted) break
      this.#advance(reverse ? range.end : range.start)
      for (let i = 0; i < to - from && entries.length < wanted; i++) {
        const index = reverse ? to - 1 - i : from + i
        entries.push({ leaf: node, index })
        this.#advance(node.key(index))
      }
    }
    return entries
  }

  /** Where a search for several words goes next depends on what it has read, so only its documents come together. */
  async #leap(range: KeyRange, wanted: number): Promise<Entry[]> {
    const entries: Entry[] = []
    const scan = this.#plan.leap!.scan(this.#context, range)
    while (entries.length < wanted && (await scan.next())) {
      entries.push({ leaf: scan.leaf, index: scan.from })
      this.#advance(scan.leaf.key(scan.from))
    }
    return entries
  }

  async #fetchDocument(id: Uint8Array): Promise<void> {
    const { tree, spec } = this.#context.view
    const key = join(spec.keys.documents.start, id)
    const leaf = await this.#fetcher.leafOf(tree.root, key)
    const found = leaf.search(key, tree.nodes.format.compare)
    if (found >= 0) await this.#fetcher.blocks([readOwnLink(leaf.bytes, leaf.keyEnd(found))])
  }

  #isNew(key: Uint8Array): boolean {
    return !this.#frontier || compareBounds(key, this.#frontier) * (this.#plan.reverse ? -1 : 1) > 0
  }

  #advance(key: Uint8Array): void {
    if (this.#isNew(key)) this.#frontier = key
  }
}
