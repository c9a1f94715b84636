/**
 * Finds a block among a site's packs in one round trip. An index is a table of slots, sorted by digest, with each entry at
 * or just after the slot that its digest points to. So one short range holds it. A small index is read whole instead.
 */
import type { Awaitable } from '../../base/awaitable.js'
import { compareRanges, concatBytes, readUint32LE } from '../../base/bytes.js'
import { fromBinaryString } from '../../base/text.js'
import type { Digest } from '../../codec/digest.js'
import type { Catalog, IndexFile, SiteFiles } from './catalog.js'

/** Half of the digest; then the pack's number, the section's offset and its length. An empty slot is all zeros. */
export const KEY_BYTES = 16
export const ENTRY_BYTES = KEY_BYTES + 12
/** An index is cut into files of this size. */
export const PART_BYTES = 2 ** 19 * ENTRY_BYTES
const SMALL_BYTES = 128 * 1024
/** A lookup costs about as much as reading this many more bytes. */
const LOOKUP_BYTES = 16 * 1024
const MAX_WHOLE_BYTES = 256 * 2 ** 20

export interface Place {
  pack: number
  offset: number
  length: number
}

export function partName({ id }: IndexFile, part: number): string {
  return `${id}-${part}.index`
}

export function partNames(index: IndexFile): string[] {
  return Array.from({ length: Math.ceil(sizeOf(index) / PART_BYTES) }, (_, part) => partName(index, part))
}

/** `key` starts with the digest. */
export function homeOf(key: Uint8Array, at: number, homes: number): number {
  return Math.floor(((key[at] * 2 ** 24 + (key[at + 1] << 16) + (key[at + 2] << 8) + key[at + 3]) / 2 ** 32) * homes)
}

export function placeAt(bytes: Uint8Array, at: number): Place {
  const [pack, offset, length] = [0, 4, 8].map((field) => readUint32LE(bytes, at + KEY_BYTES + field))
  return { pack, offset, length }
}

function isEmptyAt(bytes: Uint8Array, at: number): boolean {
  return readUint32LE(bytes, at + ENTRY_BYTES - 4) === 0
}

export class BlockIndex {
  readonly #files: SiteFiles
  readonly #opening: Uint8Array
  readonly #tables: { index: IndexFile; lookups: number; whole?: Promise<Uint8Array>; loaded?: Uint8Array }[]

  constructor(files: SiteFiles, { indexes, opening }: Catalog) {
    this.#files = files
    this.#opening = opening
    this.#tables = indexes.map((index) => ({ index, lookups: 0 }))
  }

  /** The large indexes are asked together, and only if no small one has the block. */
  find(digest: Digest): Awaitable<Place | undefined> {
    const key = fromBinaryString(digest)
    let place = search(this.#opening, 0, this.#opening.length, key)
    const asked: (() => Promise<Place | undefined>)[] = []
    for (const table of this.#tables) {
      if (place) break
      const { index, loaded } = table
      const [start, length] = [homeOf(key, 0, index.homes) * ENTRY_BYTES, (index.reach + 1) * ENTRY_BYTES]
      if (loaded) place = search(loaded, start, start + length, key)
      else
        asked.push(async () => {
          const size = sizeOf(index)
          const isWorthAll = size <= SMALL_BYTES || (size <= MAX_WHOLE_BYTES && ++table.lookups * LOOKUP_BYTES > size)
          return isWorthAll
            ? search(await this.#load(table), start, start + length, key)
            : search(await this.#read(index, start, length), 0, length, key)
        })
    }
    return place || asked.length === 0
      ? place
      : Promise.all(asked.map((ask) => ask())).then((places) => places.find(Boolean))
  }

  /** Never rejects. */
  async loadSmall(): Promise<void> {
    await Promise.allSettled(
      this.#tables.filter(({ index }) => sizeOf(index) <= SMALL_BYTES).map((table) => this.#load(table)),
    )
  }

  /** Visits every entry of one index. */
  async forEachEntry(index: IndexFile, visit: (bytes: Uint8Array, at: number) => void): Promise<void> {
    for (let start = 0; start < sizeOf(index); start += PART_BYTES) {
      const bytes = await this.#read(index, start, Math.min(PART_BYTES, sizeOf(index) - start))
      for (let at = 0; at < bytes.length; at += ENTRY_BYTES) if (!isEmptyAt(bytes, at)) visit(bytes, at)
    }
  }

  #load(table: { index: IndexFile; whole?: Promise<Uint8Array>; loaded?: Uint8Array }): Promise<Uint8Array> {
    return (table.whole ??= this.#read(table.index, 0, sizeOf(table.index)).then(
      (bytes) => (table.loaded = bytes),
      (error: unknown) => {
        table.whole = undefined
        throw error
      },
    ))
  }

  async #read(index: IndexFile, start: number, length: number): Promise<Uint8Array> {
    const reads: Promise<Uint8Array>[] = []
    for (let at = start; at < start + length;) {
      const [part, within] = [Math.floor(at / PART_BYTES), at % PART_BYTES]
      const [wanted, size] = [
        Math.min(start + length - at, PART_BYTES - within),
        Math.min(PART_BYTES, sizeOf(index) - part * PART_BYTES),
      ]
      reads.push(this.#files.read(partName(index, part), within, wanted, size))
      at += wanted
    }
    return concatBytes(await Promise.all(reads))
  }
}

export function sizeOf({ homes, reach }: IndexFile): number {
  return (homes + reach) * ENTRY_BYTES
}

function search(bytes: Uint8Array, start: number, end: number, key: Uint8Array): Place | undefined {
  for (let at = start; at + ENTRY_BYTES <= end; at += ENTRY_BYTES)
    if (compareRanges(bytes, at, at + KEY_BYTES, key, 0, KEY_BYTES) === 0 && !isEmptyAt(bytes, at))
      return placeAt(bytes, at)
  return undefined
}
