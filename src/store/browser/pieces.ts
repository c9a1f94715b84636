/**
 * A pack's bytes in IndexedDB, as rows of one size. Browsers keep a value this large in a file of its own, so that
 * deleting it frees its space at once. Smaller ones are quicker to read, but Chromium frees those only when it pleases.
 */
import { corrupt, DataError } from '../../base/errors.js'
import type { ReadableFile } from '../../base/platform.js'
import { NotLoaded } from '../pack/not-loaded.js'
import type { Connection } from './connection.js'
import { PIECES } from './database.js'

export const PIECE_BYTES = 256 * 1024

/** The pieces that a handle has in memory, which leave in the order that they came. */
export class PieceCache {
  readonly #capacity: number
  readonly #queue: [file: PieceFile, index: number][] = []

  constructor(bytes: number) {
    this.#capacity = Math.max(8, bytes / PIECE_BYTES)
  }

  add(file: PieceFile, index: number): void {
    this.#queue.push([file, index])
  }

  makeRoom(): void {
    for (const [file, index] of this.#queue.splice(0, this.#queue.length - this.#capacity)) file.pieces.delete(index)
  }
}

/** Some piece of a pack is not in the database. */
export class PieceGone extends DataError {}

export class PieceFile implements ReadableFile {
  readonly id: string
  /** Those in memory, by index. */
  readonly pieces = new Map<number, Uint8Array>()
  protected readonly connection: Connection
  protected readonly cache: PieceCache
  readonly #fetching = new Map<number, Promise<Uint8Array>>()
  #batch: { indexes: number[]; pieces: Promise<(Uint8Array | undefined)[]> } | undefined

  constructor(id: string, connection: Connection, cache: PieceCache) {
    this.id = id
    this.connection = connection
    this.cache = cache
  }

  /** Throws {@link NotLoaded} unless the pieces are in memory. */
  read(target: Uint8Array, position: number): void {
    for (let done = 0; done < target.length;) {
      const index = Math.floor((position + done) / PIECE_BYTES)
      const piece = this.pieces.get(index)
      if (!piece) throw new NotLoaded(() => this.load(index, Math.floor((position + target.length - 1) / PIECE_BYTES)))
      const from = position + done - index * PIECE_BYTES
      const part = piece.subarray(from, from + target.length - done)
      if (part.length === 0) throw corrupt(`a pack of the IndexedDB database "${this.connection.name}" is cut short`)
      target.set(part, done)
      done += part.length
    }
  }

  /** Resolves as {@link NotLoaded.load} does. */
  async load(first: number, last = first): Promise<() => void> {
    const indexes = Array.from({ length: last - first + 1 }, (_, i) => first + i)
    const pieces = await Promise.all(indexes.map(async (index) => this.pieces.get(index) ?? this.#fetch(index)))
    this.cache.makeRoom()
    const putAtHand = (): void => {
      for (const index of indexes) {
        if (!this.pieces.has(index)) this.cache.add(this, index)
        this.pieces.set(index, pieces[index - first])
      }
    }
    putAtHand()
    return putAtHand
  }

  gone(): PieceGone {
    return new PieceGone('CORRUPT', `the IndexedDB database "${this.connection.name}" has lost part of a pack`)
  }

  close(): void {}

  #fetch(index: number): Promise<Uint8Array> {
    const fetching =
      this.#fetching.get(index) ??
      this.#fetchWithOthers(index)
        .then((piece) => {
          if (piece) return piece
          throw this.gone()
        })
        .finally(() => this.#fetching.delete(index))
    this.#fetching.set(index, fetching)
    return fetching
  }

  /** The pieces that are asked for in one tick share a transaction. */
  async #fetchWithOthers(index: number): Promise<Uint8Array | undefined> {
    const indexes: number[] = []
    const batch = (this.#batch ??= {
      indexes,
      pieces: Promise.resolve().then(() => {
        this.#batch = undefined
        return this.connection.transact([PIECES], 'read', (rows) => indexes.map((at) => rows.get([this.id, at])))
      }),
    })
    const place = batch.indexes.push(index) - 1
    return (await batch.pieces)[place]
  }
}
