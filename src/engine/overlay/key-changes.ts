/** How the keys of one ordering differ from those in the tree. */
import { compareBytes } from '../../base/bytes.js'
import { firstWhere } from '../../base/search.js'
import { LIST } from '../../codec/cbor/item.js'
import { compareItems } from '../../codec/cbor/order.js'
import { compareBounds } from '../../query/plan/plan.js'
import type { Node } from '../../tree/node.js'
import type { KeyRange } from '../../tree/tree.js'

export interface KeyChange {
  key: Uint8Array
  /** Whether the key is there without the change, and with it. */
  was: boolean
  is: boolean
  /** For a key of the documents, the new one and the one that it replaces. */
  document: Uint8Array | undefined
  before?: Uint8Array
  /** A leaf with this key alone, made when a scan first meets it. */
  leaf?: Node
}

const CHUNK = 256

/** An immutable sorted list. It is kept in chunks, so that a version with one more change shares nearly all of them. */
export class KeyChanges {
  static readonly NONE = new KeyChanges([])
  readonly #chunks: readonly KeyChange[][]

  private constructor(chunks: readonly KeyChange[][]) {
    this.#chunks = chunks
  }

  /** With these changes made too, in the order given. `prefix` is the length of what all their keys start with. */
  with(changes: KeyChange[], prefix: number): KeyChanges {
    if (changes.length === 0) return this
    // The id of a collection with no primary key is a CID, not a list.
    const compare =
      changes[0].key[prefix] >> 5 === LIST
        ? (a: KeyChange, b: KeyChange) => compareItems(a.key, prefix, b.key, prefix)
        : (a: KeyChange, b: KeyChange) => compareBytes(a.key, b.key)
    changes.sort(compare)
    const chunks = this.#chunks.length > 0 ? [...this.#chunks] : [[]]
    // From the back, so that replacing a chunk moves none that is still to come.
    for (let end = changes.length; end > 0;) {
      const at = Math.max(0, firstWhere(chunks, ([first]) => !first || compare(first, changes[end - 1]) > 0) - 1)
      const start = at === 0 ? 0 : firstWhere(changes, (change) => compare(change, chunks[at][0]) >= 0)
      chunks.splice(at, 1, ...split(merge(chunks[at], changes.slice(start, end), compare)))
      end = start
    }
    return new KeyChanges(chunks)
  }

  /** The changes in a range, in key order. */
  within({ start, end }: KeyRange): KeyChange[] {
    const chunks = this.#chunks
    const found: KeyChange[] = []
    const first = firstWhere(chunks, (chunk) => compareBounds(chunk.at(-1)!.key, start) >= 0)
    for (let at = first; at < chunks.length; at++) {
      const chunk = chunks[at]
      const from = at > first ? 0 : firstWhere(chunk, ({ key }) => compareBounds(key, start) >= 0)
      const isLast = compareBounds(chunk.at(-1)!.key, end) >= 0
      const to = isLast ? firstWhere(chunk, ({ key }) => compareBounds(key, end) >= 0) : chunk.length
      found.push(...chunk.slice(from, to))
      if (isLast) break
    }
    return found
  }
}

/** By how many entries the changes lengthen their range. */
export function growthBy(changes: readonly KeyChange[]): number {
  return changes.reduce((sum, { was, is }) => sum + Number(is) - Number(was), 0)
}

/** Changes to one key become one, or none if they cancel out. */
function merge(earlier: KeyChange[], later: KeyChange[], compare: (a: KeyChange, b: KeyChange) => number): KeyChange[] {
  const merged: KeyChange[] = []
  let next = 0
  for (let change of later) {
    for (const end = firstWhere(earlier, (other) => compare(other, change) > 0); next < end;)
      merged.push(earlier[next++])
    if (merged.length > 0 && compare(merged.at(-1)!, change) === 0) {
      const { was, before } = merged.pop()!
      change = { ...change, was, before }
    }
    if (change.was !== change.is || change.document) merged.push(change)
  }
  return merged.concat(earlier.slice(next))
}

function split(changes: KeyChange[]): KeyChange[][] {
  const count = Math.ceil(changes.length / CHUNK)
  const edge = (i: number): number => Math.floor((i * changes.length) / count)
  return Array.from({ length: count }, (_, i) => changes.slice(edge(i), edge(i + 1)))
}
