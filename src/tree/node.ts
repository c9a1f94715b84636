/**
 * A tree node, searched in place: parsing finds where each key lies and decodes nothing.
 *
 *     leaf    {"leaf":   [[key, value], ...],                    "closed": bool}
 *     branch  {"branch": [level, [[firstKey, link, count], ...]], "closed": bool}
 */
import { compareRanges } from '../base/bytes.js'
import { corrupt, type DataError } from '../base/errors.js'
import { fromBinaryString } from '../base/text.js'
import { cidText, type Digest, isOwnLink, LINK_BYTES, readOwnLink } from '../codec/digest.js'
import * as cbor from '../codec/cbor/item.js'

export const LEAF_OPENING = fromBinaryString('\xa2\x64leaf')
export const BRANCH_OPENING = fromBinaryString('\xa2\x66branch\x82')
export const CLOSED_FIELD = fromBinaryString('\x66closed')
export const LEAF_ENTRY = 0x82
export const BRANCH_ENTRY = 0x83

/** Every branch but the last of its level has two children or more, so no real tree comes near this. */
const MAX_LEVEL = 64

const BYTES_UP_TO_255 = 0x58

/** Orders the key in `bytes[start, end)` against `key`. */
export type KeyComparator = (bytes: Uint8Array, start: number, end: number, key: Uint8Array) => number

export class Node {
  readonly digest: Digest
  readonly bytes: Uint8Array
  /** 0 for a leaf. */
  readonly level: number
  /** Whether the node ended on a boundary, rather than at the end of the tree. */
  readonly closed: boolean
  /** The number of entries in this node. */
  readonly size: number
  /** The start and end of each key. */
  readonly #keys: number[]
  /** For a branch: the number of leaf entries before each child, and after the last. */
  readonly #ranks: number[] | undefined
  /** For a branch: those of its children that are cached, so that a descent needs no lookup. */
  readonly children: (Node | undefined)[] | undefined
  isCached = false
  /** For a branch: what a reader has worked out about each child. See `NodeCache.note`. */
  notes: unknown[] | undefined
  notedBytes = 0
  /** The one parent's `children` that holds this node, and where. */
  #holder: (Node | undefined)[] | undefined
  #holderIndex = 0

  /** Throws unless `bytes` have exactly the shape above. */
  constructor(digest: Digest, bytes: Uint8Array) {
    this.digest = digest
    this.bytes = bytes
    const isLeaf = startsWith(bytes, 0, LEAF_OPENING)
    if (!isLeaf && !startsWith(bytes, 0, BRANCH_OPENING)) throw this.damaged('it is not a tree node')
    let at = isLeaf ? LEAF_OPENING.length : BRANCH_OPENING.length
    this.level = isLeaf ? 0 : this.#argument(at, cbor.UINT)
    if (!isLeaf) at += cbor.headLength(bytes[at])
    this.size = this.#argument(at, cbor.LIST)
    at += cbor.headLength(bytes[at])
    if (this.size > bytes.length / 3 || (!isLeaf && (this.size === 0 || this.level < 1 || this.level > MAX_LEVEL))) {
      throw this.damaged('its level or its number of entries is impossible')
    }

    const keys = (this.#keys = new Array<number>(2 * this.size))
    const ranks = (this.#ranks = isLeaf ? undefined : [0])
    this.children = isLeaf ? undefined : new Array<Node>(this.size)
    for (let i = 0; i < this.size; i++) {
      if (bytes[at++] !== (isLeaf ? LEAF_ENTRY : BRANCH_ENTRY)) throw this.damaged(`entry ${i} is malformed`)
      const isUsual = bytes[at] === BYTES_UP_TO_255 && bytes[at + 1] >= 24
      const length = isUsual ? bytes[at + 1] : this.#argument(at, cbor.BYTES)
      keys[2 * i] = at += isUsual ? 2 : cbor.headLength(bytes[at])
      keys[2 * i + 1] = at += length
      if (!ranks) at = skipValue(bytes, at)
      else {
        if (!isOwnLink(bytes, at)) throw this.damaged(`entry ${i} has no dag-cbor, SHA-256 link`)
        ranks.push(ranks[i] + this.#argument((at += LINK_BYTES), cbor.UINT))
        at += cbor.headLength(bytes[at])
      }
    }

    const flag = bytes[at + CLOSED_FIELD.length]
    this.closed = flag === cbor.TRUE
    if (!startsWith(bytes, at, CLOSED_FIELD) || at !== this.#entriesEnd || (!this.closed && flag !== cbor.FALSE)) {
      throw this.damaged('it does not end with its "closed" flag')
    }
    if (!Number.isSafeInteger(this.count)) throw this.damaged('its counts are too large')
  }

  /** The number of leaf entries at or below this node. */
  get count(): number {
    return this.rankOf(this.size)
  }

  /** Roughly the memory that the node holds. */
  get weight(): number {
    return this.bytes.length + this.size * (this.level === 0 ? 16 : 36) + 450 + this.notedBytes
  }

  get #entriesEnd(): number {
    return this.bytes.length - CLOSED_FIELD.length - 1
  }

  keyStart(index: number): number {
    return this.#keys[2 * index]
  }

  /** Also where the value, or a branch's link, starts. */
  keyEnd(index: number): number {
    return this.#keys[2 * index + 1]
  }

  /** Where the encoded entry starts; for `size`, where the last one ends. */
  entryStart(index: number): number {
    if (index === this.size) return this.#entriesEnd
    return this.keyStart(index) - cbor.shortestHead(this.keyEnd(index) - this.keyStart(index)) - 1
  }

  key(index: number): Uint8Array {
    return this.bytes.subarray(this.keyStart(index), this.keyEnd(index))
  }

  /** The encoded value of a leaf entry. */
  value(index: number): Uint8Array {
    return this.bytes.subarray(this.keyEnd(index), this.entryStart(index + 1))
  }

  childDigest(index: number): Digest {
    return readOwnLink(this.bytes, this.keyEnd(index))
  }

  /** Lets `parent` reach this node directly, for as long as it is cached. */
  attachTo(parent: Node, index: number): void {
    this.detach()
    if (!this.isCached) return
    this.#holder = parent.children!
    this.#holder[(this.#holderIndex = index)] = this
  }

  detach(): void {
    if (this.#holder) this.#holder[this.#holderIndex] = undefined
    this.#holder = undefined
  }

  /** The number of leaf entries in this node's subtree that come before entry `index`. */
  rankOf(index: number): number {
    return this.#ranks ? this.#ranks[index] : index
  }

  countOf(index: number): number {
    return this.rankOf(index + 1) - this.rankOf(index)
  }

  compareKey(index: number, key: Uint8Array, compare: KeyComparator): number {
    return compare(this.bytes, this.keyStart(index), this.keyEnd(index), key)
  }

  /** The index of `key` if the node has it, otherwise the complement (`~`) of the first index above it. */
  search(key: Uint8Array, compare: KeyComparator, from = 0): number {
    for (let to = this.size; from < to;) {
      const middle = (from + to) >> 1
      const order = this.compareKey(middle, key, compare)
      if (order === 0) return middle
      if (order < 0) from = middle + 1
      else to = middle
    }
    return ~from
  }

  /** The first index whose key is not below `key`. */
  lowerBound(key: Uint8Array, compare: KeyComparator, from = 0): number {
    const found = this.search(key, compare, from)
    return found < 0 ? ~found : found
  }

  damaged(reason: string): DataError {
    return corrupt(`node ${cidText(this.digest)} is invalid: ${reason}`)
  }

  #argument(at: number, major: number): number {
    const first = this.bytes[at]
    const argument = cbor.readArgument(this.bytes, at)
    if (at >= this.bytes.length || first >> 5 !== major || cbor.shortestHead(argument) !== cbor.headLength(first)) {
      throw this.damaged(`unexpected byte at ${at}`)
    }
    return argument
  }
}

/** `skipItem`, with shortcuts for a link and for short bytes. Running off the end is caught at the next entry. */
function skipValue(bytes: Uint8Array, at: number): number {
  const first = bytes[at]
  if (first === cbor.TAG8 && bytes[at + 2] === BYTES_UP_TO_255 && at + 3 < bytes.length) return at + 4 + bytes[at + 3]
  return first >> 5 === cbor.BYTES && (first & 31) < 24 ? at + 1 + (first & 31) : cbor.skipItem(bytes, at)
}

export function startsWith(bytes: Uint8Array, at: number, prefix: Uint8Array): boolean {
  return compareRanges(bytes, at, Math.min(at + prefix.length, bytes.length), prefix, 0, prefix.length) === 0
}

/** False for a block that is surely no node. */
export function startsAsNode(bytes: Uint8Array): boolean {
  return startsWith(bytes, 0, LEAF_OPENING) || startsWith(bytes, 0, BRANCH_OPENING)
}

/** The documents of a leaf, or the children of a branch, in a run of its entries. */
export function linkedFrom(node: Node, from = 0, to = node.size): Digest[] {
  const starts = Array.from({ length: to - from }, (_, i) => node.keyEnd(from + i))
  return starts.filter((at) => isOwnLink(node.bytes, at)).map((at) => readOwnLink(node.bytes, at))
}
