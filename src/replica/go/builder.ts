/** Builds the tree that go-ipld-prolly-trees builds, with its default config, from pairs in bytewise order. */
import { ByteWriter, concatBytes } from '../../base/bytes.js'
import { runningSha256 } from '../../base/sha256.js'
import { encode } from '../../codec/cbor/encode.js'
import * as cbor from '../../codec/cbor/item.js'
import { DAG_CBOR, SHA_256 } from '../../codec/digest.js'
import { encodeLink, GO_DIGEST_BYTES, type GoBlocks } from './blocks.js'
import type { Pair } from './tree.js'

const MIN_SIZE = 512
const MAX_NODE_BYTES = 4096
const MAX_PAIRS = 1000
const BOUNDARY_BITS = 10
const CID_VERSION = 1
const HASH_THRESHOLD = 0

const CONFIG = [
  ...[MIN_SIZE, MAX_NODE_BYTES, MAX_PAIRS],
  ...[CID_VERSION, DAG_CBOR, SHA_256, GO_DIGEST_BYTES],
  ...[HASH_THRESHOLD, { hashThreshold: [BOUNDARY_BITS, SHA_256] }],
]

/** Whether a leaf can hold the pair at all. */
export function fitsInNode(pair: Pair): boolean {
  return nodeBytes(1, pairBytes(pair, 1)) <= MAX_NODE_BYTES
}

function pairBytes({ key, value }: Pair, count: number): number {
  return cbor.shortestHead(key.length) + key.length + value.length + cbor.shortestHead(count)
}

function nodeBytes(pairs: number, pairsBytes: number): number {
  return 2 + 3 * cbor.shortestHead(pairs) + pairsBytes
}

/** The node under way at one level. */
class Level {
  readonly isLeaf: boolean
  readonly pairs: (Pair & { count: number })[] = []
  /** Go never resets it, so a boundary depends on every pair before it. */
  readonly #hash = runningSha256()
  #size = 0
  #pairsBytes = 0

  constructor(isLeaf: boolean) {
    this.isLeaf = isLeaf
  }

  /** A branch that ended on its first pair would make the tree taller without end. */
  get mayEnd(): boolean {
    return this.pairs.length > (this.isLeaf ? 0 : 1)
  }

  hasRoomFor(pair: Pair, count: number): boolean {
    return nodeBytes(this.pairs.length + 1, this.#pairsBytes + pairBytes(pair, count)) <= MAX_NODE_BYTES
  }

  /** Returns whether the pair is a boundary. */
  add(pair: Pair, count: number): boolean {
    const { key, value } = pair
    this.pairs.push({ key, value, count })
    this.#pairsBytes += pairBytes(pair, count)
    this.#size += key.length + value.length
    if (this.pairs.length >= MAX_PAIRS) return true
    if (this.#size < MIN_SIZE) return false
    const digest = this.#hash(concatBytes([key, value]))
    return ((digest[2] << 8) | digest[3]) % 2 ** BOUNDARY_BITS === 0
  }

  /** Encodes the node, and starts the next. */
  take(): Uint8Array {
    const pairs = this.pairs.splice(0)
    const out = new ByteWriter(MAX_NODE_BYTES)
    cbor.writeHead(out, cbor.LIST, 4)
    out.byte(this.isLeaf ? cbor.TRUE : cbor.FALSE)
    cbor.writeHead(out, cbor.LIST, pairs.length)
    for (const { key } of pairs) {
      cbor.writeHead(out, cbor.BYTES, key.length)
      out.append(key)
    }
    cbor.writeHead(out, cbor.LIST, pairs.length)
    for (const { value } of pairs) out.append(value)
    cbor.writeHead(out, cbor.LIST, pairs.length)
    for (const { count } of pairs) cbor.writeHead(out, cbor.UINT, count)
    this.#size = this.#pairsBytes = 0
    return out.view()
  }
}

export class GoTreeBuilder {
  readonly #blocks: GoBlocks
  readonly #levels: Level[] = []

  constructor(blocks: GoBlocks) {
    this.#blocks = blocks
  }

  /** The pair must satisfy {@link fitsInNode}, and must not change afterwards. */
  add(pair: Pair): void {
    this.#add(0, pair, 1)
  }

  /** Returns the root's CID. There must have been a pair. */
  finish(): Uint8Array {
    for (let height = 0; ; height++) {
      const { pairs, isLeaf } = this.#levels[height]
      if (!isLeaf && pairs.length === 1 && height === this.#levels.length - 1) {
        const config = encodeLink(this.#blocks.put(encode(CONFIG)))
        return this.#blocks.put(concatBytes([Uint8Array.of((cbor.LIST << 5) | 2), config, pairs[0].value]))
      }
      if (pairs.length > 0) this.#end(height)
    }
  }

  #add(height: number, pair: Pair, count: number): void {
    const level = (this.#levels[height] ??= new Level(height === 0))
    if (level.mayEnd && !level.hasRoomFor(pair, count)) this.#end(height)
    if (level.add(pair, count) && level.mayEnd) this.#end(height)
  }

  #end(height: number): void {
    const level = this.#levels[height]
    const { key } = level.pairs[level.pairs.length - 1]
    const count = level.pairs.reduce((sum, pair) => sum + pair.count, 0)
    this.#add(height + 1, { key, value: encodeLink(this.#blocks.put(level.take())) }, count)
  }
}
