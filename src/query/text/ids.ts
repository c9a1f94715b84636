/** The ids in one word's entries, as a search of several words compares them. */
import type { Awaitable } from '../../base/awaitable.js'
import { ByteWriter, compareRanges, readUint32LE, writeUint32LE } from '../../base/bytes.js'
import { BYTES, headLength, payloadOf, writeHead } from '../../codec/cbor/item.js'
import type { Ordering } from '../../index/index.js'
import type { NodeCache } from '../../tree/node-cache.js'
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

/** A lead is so many bytes of an id, and then three bits for how many of those it has. */
const LEAD_BYTES = 6

/** Keys, as a node has them. */
type Keys = Pick<Node, 'bytes' | 'keyStart' | 'keyEnd'>

const scratch = new ByteWriter()

/** The ids of a run of entries. They take a fraction of the memory of the entries, and a search reads little of that. */
export class IdList {
  /** The start of each id as a number, which orders those that differ there. No id is the start of another. */
  readonly #leads: number[]
  /** Unless each lead holds its whole id: where each id starts and the last one ends, in 32 bits each, and then the ids. */
  #bytes: Uint8Array | undefined

  /** Each key has `opening` bytes before the item of its id. */
  constructor(keys: Keys, from: number, to: number, opening: number) {
    const { bytes } = keys
    const leads = (this.#leads = new Array<number>(to - from))
    let longest = 0
    for (let entry = from; entry < to; entry++) {
      const start = idStart(keys, entry, opening)
      const length = keys.keyEnd(entry) - start
      let lead = 0
      for (let i = 0; i < LEAD_BYTES; i++) lead = lead * 256 + (i < length ? bytes[start + i] : 0)
      leads[entry - from] = lead * 8 + Math.min(length, LEAD_BYTES)
      longest = Math.max(longest, length)
    }
    this.#bytes = longest > LEAD_BYTES ? wholeIds(keys, from, to, opening) : undefined
  }

  get size(): number {
    return this.#leads.length
  }

  /** Roughly the memory that it holds. */
  get weight(): number {
    return 8 * this.size + 100 + (this.#bytes ? this.#bytes.length + 200 : 0)
  }

  /** Moves it into a cache's memory, since it would hold on to the blocks that were passing when it was made. */
  moveTo(cache: NodeCache): this {
    this.#bytes &&= cache.copy(this.#bytes)
    return this
  }

  idAt(at: number): Id {
    return { list: this, at }
  }

  compare(at: number, target: Id): number {
    const own = this.#leads[at]
    const other = target.list.#leads[target.at]
    return own < other ? -1 : own > other ? 1 : this.#compareWhole(at, target)
  }

  /** Writes an id as a byte string. */
  write(out: ByteWriter, at: number): void {
    const bytes = this.#bytes
    if (bytes) {
      writeHead(out, BYTES, startOf(bytes, at + 1) - startOf(bytes, at))
      return out.range(bytes, startOf(bytes, at), startOf(bytes, at + 1))
    }
    const lead = this.#leads[at]
    writeHead(out, BYTES, lead & 7)
    for (let i = 0, unit = 8 * 256 ** (LEAD_BYTES - 1); i < (lead & 7); i++, unit /= 256) out.byte((lead / unit) & 255)
  }

  /** The first place from `low` whose id is not below `target`, or else the size. It is likely to be near. */
  find(low: number, target: Id): number {
    const leads = this.#leads
    const lead = target.list.#leads[target.at]
    // The stride doubles until it overshoots, and then the gap is halved.
    for (let high = leads.length, stride = 1; low < high; stride *= 2) {
      const at = Math.min(low + stride - 1, (low + high) >> 1)
      if (leads[at] < lead || (leads[at] === lead && this.#compareWhole(at, target) < 0)) low = at + 1
      else high = at
    }
    return low
  }

  #compareWhole(at: number, { list, at: other }: Id): number {
    const a = this.#bytes
    const b = list.#bytes
    return a && b
      ? compareRanges(a, startOf(a, at), startOf(a, at + 1), b, startOf(b, other), startOf(b, other + 1))
      : 0
  }
}

function idStart(keys: Keys, entry: number, opening: number): number {
  const item = keys.keyStart(entry) + opening
  return item + headLength(keys.bytes[item])
}

function wholeIds(keys: Keys, from: number, to: number, opening: number): Uint8Array {
  scratch.length = 0
  for (let entry = from; entry <= to; entry++) scratch.uint32(0)
  for (let entry = from; entry <= to; entry++) {
    writeUint32LE(scratch.bytes, 4 * (entry - from), scratch.length)
    if (entry < to) scratch.range(keys.bytes, idStart(keys, entry, opening), keys.keyEnd(entry))
  }
  return scratch.take()
}

function startOf(wholeIds: Uint8Array, at: number): number {
  return readUint32LE(wholeIds, 4 * at)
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
