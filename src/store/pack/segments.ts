import { DataError } from '../../base/errors.js'
import type { Digest } from '../../codec/digest.js'
import type { BlockSource, Lender, Span } from '../block-source.js'
import { type DocumentTable, hashId, type Located } from '../document-table.js'
import type { Segment } from './pack.js'

/** Finds blocks and documents among several segments, given oldest first. */
export class Segments implements BlockSource, Lender, DocumentTable {
  readonly lender: Lender = this
  readonly #segments: readonly Segment[]
  /** The one that answered last, which is asked first. */
  #lucky = 0

  constructor(segments: readonly Segment[]) {
    this.#segments = segments
  }

  get(digest: Digest): Uint8Array | undefined {
    const block = this.borrow(digest)
    return block && this.#segments[this.#lucky].own(block)
  }

  /** Damage is thrown only if no segment has a sound copy. A repair leaves the damaged one where it is. */
  borrow(digest: Digest): Uint8Array | undefined {
    const segments = this.#segments
    let damage: DataError | undefined
    for (let turn = segments.length; turn >= 0 && segments.length > 0; turn--) {
      if (turn === this.#lucky) continue
      const at = turn === segments.length ? this.#lucky : turn
      try {
        const block = segments[at].borrow(digest)
        if (!block) continue
        this.#lucky = at
        return block
      } catch (error) {
        if (!(error instanceof DataError)) throw error
        damage ??= error
      }
    }
    if (damage) throw damage
    return undefined
  }

  borrowFollowing(link: Uint8Array, digestAt: number, span: Span): boolean {
    return this.#segments[this.#lucky]?.borrowFollowing?.(link, digestAt, span) ?? false
  }

  locate(collection: string, id: Uint8Array): Located {
    const hash = hashId(id)
    for (let at = this.#segments.length - 1; at >= 0; at--) {
      const located = this.#segments[at].locate(collection, hash)
      if (located) return located
    }
    return 'unknown'
  }

  count(collection: string): number {
    let count = 0
    const newer: Segment[] = []
    for (const segment of this.#segments.toReversed()) {
      for (const hash of segment.hashes(collection)) if (!newer.some((other) => other.locate(collection, hash))) count++
      if (segment.hidesOlder(collection)) break
      newer.push(segment)
    }
    return count
  }
}
