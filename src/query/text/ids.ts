/** The ids in one word's entries, as a search of several words compares them. */
import type { Awaitable } from '../../base/awaitable.js'
import { ByteWriter } from '../../base/bytes.js'
import { BYTES, headLength, payloadOf, writeHead } from '../../codec/cbor/item.js'
import type { Ordering } from '../../index/index.js'
import type { Node } from '../../tree/node.js'
import { boundAt } from './entries.js'

/** An id, where it lies. */
export interface Id {
  list: IdList
  at: number
}

/** Ids in order. */
export interface IdCursor {
  /** Undefined at the end, and before the first `seek`. */
  readonly id: Id | undefined
  /** Goes forward to the first id that is not below `target`. If it has to wait, it must then be called again. */
  seek(target: Id): Awaitable<void>
}

/** A piece of an id is a number: so many of its bytes, and then three bits for how many of those it has. */
const PIECE_BYTES = 6

/** Keys, as a node has them. */
type Keys = Pick<Node, 'bytes' | 'keyStart' | 'keyEnd'>

/**
 * The ids of a run of entries. They take a fraction of the memory of the entries, and a search reads little of that.
 * No id is the start of another, so ids are in the order of their pieces.
 */
export class IdList {
  /** The first piece of each id. */
  readonly #leads: number[]
  /** If any id has more: where in this list each id's other pieces start and the last one's end, and then those. */
  readonly #rest: number[] | undefined

  /** Each key has `opening` bytes before the item of its id. */
  constructor(keys: Keys, from: number, to: number, opening: number) {
    const leads = (this.#leads = new Array<number>(to - from))
    let others = 0
    for (let entry = from; entry < to; entry++) {
      const start = idStart(keys, entry, opening)
      const end = keys.keyEnd(entry)
      leads[entry - from] = pieceAt(keys.bytes, start, end)
      others += ((end - start - 1) / PIECE_BYTES) | 0
    }
    if (others === 0) return
    let filled = to - from + 1
    const rest = (this.#rest = new Array<number>(filled + others))
    for (let entry = from; entry < to; entry++) {
      rest[entry - from] = filled
      const end = keys.keyEnd(entry)
      for (let at = idStart(keys, entry, opening) + PIECE_BYTES; at < end; at += PIECE_BYTES)
        rest[filled++] = pieceAt(keys.bytes, at, end)
    }
    rest[to - from] = filled
  }

  get size(): number {
    return this.#leads.length
  }

  /** Roughly the memory that it holds. */
  get weight(): number {
    return 8 * (this.size + (this.#rest?.length ?? 0)) + 150
  }

  idAt(at: number): Id {
    return { list: this, at }
  }

  compare(at: number, target: Id): number {
    const own = this.#leads[at]
    const other = target.list.#leads[target.at]
    return own < other ? -1 : own > other ? 1 : this.#compareRest(at, target)
  }

  /** The first place from `low` whose id is not below `target`, or else the size. It is likely to be near. */
  find(low: number, target: Id): number {
    const leads = this.#leads
    const lead = target.list.#leads[target.at]
    // The stride doubles until it overshoots, and then the gap is halved.
    for (let high = leads.length, stride = 1; low < high; stride *= 2) {
      const at = Math.min(low + stride - 1, (low + high) >> 1)
      if (leads[at] < lead || (leads[at] === lead && this.#compareRest(at, target) < 0)) low = at + 1
      else high = at
    }
    return low
  }

  /** Writes an id as a byte string. */
  write(out: ByteWriter, at: number): void {
    const rest = this.#rest
    const [from, to] = rest ? [rest[at], rest[at + 1]] : [0, 0]
    const last = to > from ? rest![to - 1] : this.#leads[at]
    writeHead(out, BYTES, (to - from) * PIECE_BYTES + (last & 7))
    writePiece(out, this.#leads[at])
    for (let i = from; i < to; i++) writePiece(out, rest![i])
  }

  #compareRest(at: number, target: Id): number {
    const own = this.#rest
    const other = target.list.#rest
    if (!own || !other) return 0
    for (let i = own[at] | 0, j = other[target.at] | 0, end = own[at + 1] | 0; i < end; i++, j++)
      if (own[i] !== other[j]) return own[i] < other[j] ? -1 : 1
    return 0
  }
}

function idStart(keys: Keys, entry: number, opening: number): number {
  const item = keys.keyStart(entry) + opening
  return item + headLength(keys.bytes[item])
}

function pieceAt(bytes: Uint8Array, at: number, end: number): number {
  return (
    threeBytesAt(bytes, at, end) * 2 ** 27 + (threeBytesAt(bytes, at + 3, end) << 3) + Math.min(end - at, PIECE_BYTES)
  )
}

function threeBytesAt(bytes: Uint8Array, at: number, end: number): number {
  return (at < end ? bytes[at] << 16 : 0) | (at + 1 < end ? bytes[at + 1] << 8 : 0) | (at + 2 < end ? bytes[at + 2] : 0)
}

function writePiece(out: ByteWriter, piece: number): void {
  for (let i = 0, unit = 8 * 256 ** (PIECE_BYTES - 1); i < (piece & 7); i++, unit /= 256) out.byte((piece / unit) & 255)
}

export function compareIds(a: Id, b: Id): number {
  return a.list.compare(a.at, b)
}

function onlyId(key: Uint8Array, opening: number): Id {
  return new IdList({ bytes: key, keyStart: () => 0, keyEnd: () => key.length }, 0, 1, opening).idAt(0)
}

/** The empty id. */
export const BEFORE_ALL = onlyId(Uint8Array.of(BYTES << 5), 0)

/** The word of an entry's key, or of a bound that has one. */
export function wordIn(index: Ordering, key: Uint8Array): Uint8Array {
  return payloadOf(key, index.range.start.length + 1)
}

const scratch = new ByteWriter()

/** Where the ids lie in the keys of one word's entries. Every key that it is given must be the word's. */
export class WordKeys {
  /** What comes before the id's item. */
  readonly #opening: Uint8Array

  constructor(index: Ordering, word: Uint8Array) {
    this.#opening = boundAt(index, word, 2).take()
  }

  /** Valid until the next call. */
  keyOf({ list, at }: Id): Uint8Array {
    scratch.length = 0
    scratch.append(this.#opening)
    list.write(scratch, at)
    return scratch.view()
  }

  idOf(key: Uint8Array): Id {
    return onlyId(key, this.#opening.length)
  }

  idsIn(node: Node, from: number, to: number): IdList {
    return new IdList(node, from, to, this.#opening.length)
  }
}
