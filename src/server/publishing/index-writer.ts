/** Writes one index of a site's packs; see `store/site/block-index.ts`. */
import { randomBytes } from 'node:crypto'
import { type ByteWriter, copyBytes } from '../../base/bytes.js'
import { Sorter } from '../../base/sorter.js'
import { writeBinaryString } from '../../base/text.js'
import type { Digest } from '../../codec/digest.js'
import {
  ENTRY_BYTES,
  homeOf,
  KEY_BYTES,
  PART_BYTES,
  partName,
  type Place,
  sizeOf,
} from '../../store/site/block-index.js'
import type { IndexFile } from '../../store/site/catalog.js'

const SORT_BUDGET = 32 * 2 ** 20
/** The share of slots in use. A fuller table needs longer reads. */
const LOAD = 0.65

export class IndexWriter {
  entries = 0
  readonly #sorter = new Sorter(SORT_BUDGET)

  add(bytes: Uint8Array, at = 0): void {
    this.#sorter.beginKey().range(bytes, at, at + ENTRY_BYTES)
    this.#sorter.beginValue()
    this.#sorter.end()
    this.entries++
  }

  async finish(write: (name: string, bytes: Uint8Array) => Promise<void>): Promise<IndexFile> {
    const index = { id: newFileId(), entries: this.entries, homes: Math.ceil(this.entries / LOAD), reach: 0 }
    // The table ends `reach` slots after its last home.
    const part = new Uint8Array(Math.min(PART_BYTES, (index.homes + this.entries) * ENTRY_BYTES))
    let parts = 0
    const flush = async (length: number): Promise<void> => {
      await write(partName(index, parts++), part.subarray(0, length))
      part.fill(0)
    }
    for (let sorted = this.#sorter.read(), slot = 0; sorted.next(); slot++) {
      const home = homeOf(sorted.bytes, sorted.keyStart, index.homes)
      slot = Math.max(slot, home)
      index.reach = Math.max(index.reach, slot - home)
      while (slot * ENTRY_BYTES >= (parts + 1) * PART_BYTES) await flush(PART_BYTES)
      copyBytes(sorted.bytes, sorted.keyStart, sorted.keyStart + ENTRY_BYTES, part, (slot * ENTRY_BYTES) % PART_BYTES)
    }
    for (let left; (left = sizeOf(index) - parts * PART_BYTES) > 0;) await flush(Math.min(left, PART_BYTES))
    return index
  }

  close(): void {
    this.#sorter.close()
  }
}

export function writeEntry(out: ByteWriter, digest: Digest, { pack, offset, length }: Place): void {
  writeBinaryString(out, digest.slice(0, KEY_BYTES))
  for (const field of [pack, offset, length]) out.uint32(field)
}

/** Random, so that two publishers never write one file. */
export function newFileId(): string {
  return randomBytes(8).toString('hex')
}
