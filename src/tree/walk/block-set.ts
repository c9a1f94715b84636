import { type Digest, digestWord } from '../../codec/digest.js'

const WORDS = 4
const MAX_LOAD = 0.8

/**
 * The blocks that a walk has met, at about 25 bytes each where a `Set` takes 100 and stops at 16 million.
 * It keeps 128 bits of each digest, in 256 tables so that growing one never doubles the memory.
 */
export class BlockSet {
  readonly #tables = new Array<Int32Array | undefined>(256)
  readonly #sizes = new Uint32Array(256)
  size = 0

  has(digest: Digest, codec: number): boolean {
    const table = this.#tables[digest.charCodeAt(31)]
    if (!table) return false
    const first = digestWord(digest, 0) | 1
    return table[find(table, first, digestWord(digest, 4), digestWord(digest, 8), digestWord(digest, 12) ^ codec)] !== 0
  }

  /** Returns whether the block was new. The same bytes under another codec are another block. */
  add(digest: Digest, codec: number): boolean {
    const shard = digest.charCodeAt(31)
    let table = (this.#tables[shard] ??= new Int32Array(4 * WORDS))
    if (this.#sizes[shard] + 1 > (table.length / WORDS) * MAX_LOAD) table = this.#tables[shard] = grown(table)
    // The low bit marks a slot as used.
    const first = digestWord(digest, 0) | 1
    if (!insert(table, first, digestWord(digest, 4), digestWord(digest, 8), digestWord(digest, 12) ^ codec))
      return false
    this.#sizes[shard]++
    this.size++
    return true
  }
}

/** The slot that has these words, or else the free one where they belong. */
function find(table: Int32Array, a: number, b: number, c: number, d: number): number {
  for (let at = ((b >>> 1) % (table.length / WORDS)) * WORDS; ; at = (at + WORDS) % table.length) {
    if (table[at] === 0 || (table[at] === a && table[at + 1] === b && table[at + 2] === c && table[at + 3] === d))
      return at
  }
}

function insert(table: Int32Array, a: number, b: number, c: number, d: number): boolean {
  const at = find(table, a, b, c, d)
  if (table[at] !== 0) return false
  table[at] = a
  table[at + 1] = b
  table[at + 2] = c
  table[at + 3] = d
  return true
}

function grown(old: Int32Array): Int32Array {
  const table = new Int32Array(Math.ceil((old.length / WORDS) * 1.5) * WORDS)
  for (let at = 0; at < old.length; at += WORDS)
    if (old[at] !== 0) insert(table, old[at], old[at + 1], old[at + 2], old[at + 3])
  return table
}
