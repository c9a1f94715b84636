/** The ids in one word's entries, as a search of several words compares them. */
import type { Awaitable } from '../../base/awaitable.js'
import { ByteWriter, compareRanges } from '../../base/bytes.js'
import { BYTES, headLength, payloadOf, writeHead } from '../../codec/cbor/item.js'
import type { Ordering } from '../../index/index.js'
import type { Node } from '../../tree/node.js'
import { boundAt } from './entries.js'

/** An id, where it lies. */
export interface Id {
  bytes: Uint8Array
  start: number
  end: number
}

/** Ids in order. */
export interface IdCursor {
  /** Undefined at the end, and before the first `seek`. */
  readonly id: Id | undefined
  /** Goes forward to the first id that is not below `target`. If it has to wait, it must then be called again. */
  seek(target: Id): Awaitable<void>
}

const scratch = new ByteWriter()

export function compareIds(a: Id, b: Id): number {
  return compareRanges(a.bytes, a.start, a.end, b.bytes, b.start, b.end)
}

/** The word of an entry's key, or of a bound that has one. */
export function wordIn(index: Ordering, key: Uint8Array): Uint8Array {
  return payloadOf(key, index.range.start.length + 1)
}

/** Where the ids lie in the keys of one word's entries. */
export class WordKeys {
  /** What comes before the id's item. */
  readonly #opening: Uint8Array

  constructor(index: Ordering, word: Uint8Array) {
    this.#opening = boundAt(index, word, 2).take()
  }

  keyOf({ bytes, start, end }: Id): Uint8Array {
    scratch.append(this.#opening)
    writeHead(scratch, BYTES, end - start)
    scratch.range(bytes, start, end)
    return scratch.take()
  }

  idAt(node: Node, entry: number): Id {
    return { bytes: node.bytes, start: this.#idStart(node, entry), end: node.keyEnd(entry) }
  }

  /** Orders an entry, which must be the word's, against an id. */
  compare(node: Node, entry: number, { bytes, start, end }: Id): number {
    return compareRanges(node.bytes, this.#idStart(node, entry), node.keyEnd(entry), bytes, start, end)
  }

  /** The first entry from `low` that is not below `target`, or else `high`. */
  bisect(node: Node, low: number, high: number, target: Id): number {
    while (low < high) {
      const middle = (low + high) >> 1
      if (this.compare(node, middle, target) < 0) low = middle + 1
      else high = middle
    }
    return low
  }

  /** Like `bisect`, for an entry that is likely to be near `low`. */
  gallop(node: Node, low: number, high: number, target: Id): number {
    let probe = low
    for (let stride = 1; probe < high && this.compare(node, probe, target) < 0; stride *= 2) {
      low = probe + 1
      probe += stride
    }
    return this.bisect(node, low, Math.min(probe, high), target)
  }

  #idStart(node: Node, entry: number): number {
    const item = node.keyStart(entry) + this.#opening.length
    return item + headLength(node.bytes[item])
  }
}
