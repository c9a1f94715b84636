import type { Awaitable } from '../base/awaitable.js'
import { decodeDocument } from '../codec/cbor/decode.js'
import type { Doc } from '../codec/value.js'
import type { Node } from '../tree/node.js'
import { RangeScan } from '../tree/scan.js'
import type { KeyRange, Tree } from '../tree/tree.js'
import type { CollectionSpec, Contents } from './contents.js'
import { findDocument } from './documents.js'
import type { Index, Ordering } from './index.js'

/** A range of keys, a run of one leaf at a time. See {@link RangeScan}. */
export interface LeafScan {
  leaf: Node
  from: number
  to: number
  /** Set where the run is one document that the tree does not have yet. The leaf then holds its key and no link. */
  document?: Uint8Array
  next(): Awaitable<boolean>
}

/** A key that writes which the tree lacks have added, or else removed. */
export interface EntryChange {
  key: Uint8Array
  is: boolean
}

/** What a query reads: one collection as a tree has it. A subclass adds the writes that the tree lacks. */
export class CollectionView {
  readonly contents: Contents
  readonly spec: CollectionSpec
  readonly tree: Tree

  constructor(contents: Contents, spec: CollectionSpec) {
    this.contents = contents
    this.spec = spec
    this.tree = contents.tree
  }

  /** Another collection, as of the same moment. */
  viewOf(spec: CollectionSpec): CollectionView {
    return new CollectionView(this.contents, spec)
  }

  /** Whether a filter on the list of this one-field index can pass over its null entries. A proof never can. */
  hasBareNulls?(index: Index): Promise<boolean>

  /** How a range of an ordering differs from the tree's, in key order. */
  changesIn?(ordering: Ordering, range: KeyRange): EntryChange[]

  /** The encoded document with this id. */
  document(id: Uint8Array): Awaitable<Uint8Array | undefined> {
    return findDocument(this.tree, this.spec, id)
  }

  /** Hints that this document is about to be read. */
  expect?(id: Uint8Array): void

  /** Decodes a document that this view gave. */
  decode(document: Uint8Array): Doc {
    return decodeDocument(document)
  }

  /** The number of entries in a range of an ordering. */
  count(_ordering: Ordering, range: KeyRange): Awaitable<number> {
    return this.tree.count(range)
  }

  scan(_ordering: Ordering, range: KeyRange, reverse: boolean): LeafScan {
    return new RangeScan(this.tree, range, reverse)
  }

  /** A scan that starts `skip` entries in, without reading them. The range must have more than that. */
  async scanSkipping(_ordering: Ordering, range: KeyRange, reverse: boolean, skip: number): Promise<LeafScan> {
    const scan = new RangeScan(this.tree, range, reverse)
    await scan.startAtRank(
      reverse ? (await this.tree.rank(range.end)) - 1 - skip : (await this.tree.rank(range.start)) + skip,
    )
    return scan
  }
}

/** The keys of the first `limit` entries in a range, or with `reverse` of the last, backwards. */
export async function firstKeys(
  view: CollectionView,
  ordering: Ordering,
  range: KeyRange,
  limit: number,
  reverse = false,
): Promise<Uint8Array[]> {
  const keys: Uint8Array[] = []
  for (const scan = view.scan(ordering, range, reverse); keys.length < limit && (await scan.next());) {
    for (let i = 0; i < scan.to - scan.from && keys.length < limit; i++)
      keys.push(scan.leaf.key(reverse ? scan.to - 1 - i : scan.from + i))
  }
  return keys
}
