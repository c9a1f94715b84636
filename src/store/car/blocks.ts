/**
 * Random access to the blocks of a CAR in few reads. Each read takes more than was asked for and keeps every block
 * in it, since an export puts a block near those that it links to. A read that carries on where an earlier one
 * stopped is twice as long, so a scan soon moves in large steps.
 */
import { andThen, type Awaitable } from '../../base/awaitable.js'
import { cloneRange, concatBytes } from '../../base/bytes.js'
import { corrupt, ProllyError } from '../../base/errors.js'
import { toBinaryString } from '../../base/text.js'
import { blockAt, readVarint, sectionLength, varintLength } from '../../codec/car/frame.js'
import { type RangeReader, readExactly } from '../../codec/car/range.js'
import { type Digest, DIGEST_BYTES, verified } from '../../codec/digest.js'
import { BlockCache } from '../block-cache.js'

const FIRST_LOCAL_READ = 1024
/** Enough for a typical leaf and, if they are small, the documents that follow it. */
const FIRST_REMOTE_READ = 10 * 1024
const LONGEST_READ = 1024 * 1024
const LOCAL_CACHE_BYTES = 16 * 1024 * 1024
const REMOTE_CACHE_BYTES = 64 * 1024 * 1024
/** As many scans as this can be under way at once and each keep its pace. */
const REMEMBERED_STOPS = 16
const PARALLEL_READS = 64
/** Many blocks longer than this would push each other out of the cache before they were used. */
const LONGEST_PREFETCHED = 128 * 1024
/** The bytes before the digest in a CIDv1 of a one-byte codec. */
const CID_PREFIX_BYTES = 4

/** Where a read stopped. */
interface Stop {
  /** The offset of the first section that it did not hold whole. */
  offset: number
  /** What seems to be that section's digest, if the read reached so far. It saves a search of the index. */
  digest: Digest | undefined
  /** How much to read when carrying on from here. */
  nextRead: number
}

/** Ends the prefetching of a block that is too long for it. */
class LeftUnread extends Error {}

/** Where a block may be. With a length, the first read of it need take no more. */
export interface Section {
  offset: number
  length?: number
}

export interface SectionIndex {
  /** Whether it came with the file, and so is damaged if it names another block. */
  isStored: boolean
  sectionsOf(digest: Digest, isPrefetching: boolean): Awaitable<Section[]>
  /** Where the sections that go on from this offset end. */
  endFrom(offset: number): number
}

export class CarBlocks {
  readonly #file: RangeReader
  readonly #index: SectionIndex
  readonly #firstRead: number
  readonly #cache: BlockCache
  /** Concurrent reads of one block share the work. */
  readonly #pending = new Map<Digest, Promise<Uint8Array | undefined>>()
  readonly #stops: Stop[] = []

  constructor(file: RangeReader, index: SectionIndex) {
    this.#file = file
    this.#index = index
    this.#cache = new BlockCache(file.remote ? REMOTE_CACHE_BYTES : LOCAL_CACHE_BYTES)
    this.#firstRead = file.remote ? FIRST_REMOTE_READ : FIRST_LOCAL_READ
  }

  /** A copy, so that a block which the caller keeps does not hold on to the whole range that it came in. */
  getChecked(digest: Digest, codec?: number): Awaitable<Uint8Array | undefined> {
    return andThen(this.get(digest), (bytes) => bytes && verified(cloneRange(bytes, 0, bytes.length), digest, codec))
  }

  async keepSection({ offset, length = this.#firstRead }: Section): Promise<void> {
    this.keep(await this.#readUpTo(offset, Math.min(length, LONGEST_PREFETCHED)), offset)
  }

  /** What the file holds under `digest`, unchecked, as a view of a larger buffer. */
  get(digest: Digest, longest = Infinity): Awaitable<Uint8Array | undefined> {
    const cached = this.#cache.get(digest)
    if (cached) return cached
    const shared = this.#pending.get(digest)?.catch((error: unknown) => {
      if (error instanceof LeftUnread) return this.get(digest, longest)
      throw error
    })
    if (shared) return shared
    const stop = this.#stops.find((stop) => stop.digest === digest)
    const found = andThen(stop && this.#read(digest, stop, Infinity), (bytes) => bytes ?? this.#lookUp(digest, longest))
    if (!(found instanceof Promise)) return found
    const pending = found.finally(() => this.#pending.delete(digest))
    this.#pending.set(digest, pending)
    return pending
  }

  /** Reads one by one while each read brings the next block too, and in parallel once the blocks prove scattered. */
  async prefetch(digests: readonly Digest[]): Promise<void> {
    let next = 0
    const readNext = async (): Promise<void> => {
      try {
        await this.get(digests[next++], LONGEST_PREFETCHED)
      } catch {
        // The `get` that needs the block will meet the failure again and report it.
        next = digests.length
      }
    }
    for (let misses = 0; next < digests.length && misses < 2; await readNext()) {
      misses = this.#cache.get(digests[next]) ? 0 : misses + 1
    }
    const readRest = async (): Promise<void> => {
      while (next < digests.length) await readNext()
    }
    await Promise.all(Array.from({ length: Math.min(PARALLEL_READS, digests.length - next) }, readRest))
  }

  /** Keeps the whole blocks in `bytes`, which start with the section at `offset`. */
  keep(bytes: Uint8Array, offset: number, nextRead = this.#firstRead): void {
    const { name } = this.#file
    let at = 0
    try {
      for (;;) {
        const length = sectionLength(bytes, at, name, offset + at)
        if (length === 0 || at + length > bytes.length) break
        const block = blockAt(bytes, at, name, offset + at)
        if (block.hasDigest) this.#cache.set(block.digest!, block.bytes)
        at += length
      }
    } catch (error) {
      // Damage to a neighbour is no reason to fail the read of a sound block.
      if (error instanceof ProllyError) return
      throw error
    }
    const digestEnd = at + varintLength(readVarint(bytes, at)) + CID_PREFIX_BYTES + DIGEST_BYTES
    const digest = digestEnd <= bytes.length ? toBinaryString(bytes, digestEnd - DIGEST_BYTES, digestEnd) : undefined
    if (this.#stops.push({ offset: offset + at, digest, nextRead }) > REMEMBERED_STOPS) this.#stops.shift()
  }

  #lookUp(digest: Digest, longest: number): Awaitable<Uint8Array | undefined> {
    const isPrefetching = longest < Infinity
    return andThen(this.#index.sectionsOf(digest, isPrefetching), (found) => this.#readAny(digest, found, longest))
  }

  #readAny(digest: Digest, sections: Section[], longest: number): Awaitable<Uint8Array | undefined> {
    const section = sections.shift()
    if (!section) return undefined
    return andThen(this.#read(digest, section, longest), (bytes) => {
      if (!bytes && this.#index.isStored) {
        throw corrupt(`${this.#file.name} is damaged: its index names the wrong block at byte ${section.offset}`)
      }
      return bytes ?? this.#readAny(digest, sections, longest)
    })
  }

  /** The block in the section at `offset`, or undefined if that holds another. */
  #read(
    digest: Digest,
    { offset, length: known = Infinity }: Section,
    longest: number,
  ): Awaitable<Uint8Array | undefined> {
    const dataEnd = this.#index.endFrom(offset)
    if (offset >= dataEnd) return undefined
    const { name } = this.#file
    const span = this.#spanFrom(offset) ?? (known <= LONGEST_PREFETCHED ? known : this.#firstRead)
    const sections = andThen(this.#readUpTo(offset, span), (bytes) => {
      const length = sectionLength(bytes, 0, name, offset)
      if (length === 0 || offset + length > dataEnd) {
        throw corrupt(`${name} is damaged: the section at byte ${offset} runs past the end of the data`)
      }
      if (length <= bytes.length) return bytes
      if (length > longest && span === this.#firstRead) throw new LeftUnread()
      const rest = this.#readUpTo(offset + bytes.length, length - bytes.length + this.#firstRead)
      return andThen(rest, (more) => concatBytes([bytes, more]))
    })
    return andThen(sections, (bytes) => {
      const block = blockAt(bytes, 0, name, offset)
      this.keep(bytes, offset, Math.min(Math.max(span * 2, this.#firstRead), LONGEST_READ))
      return block.digest === digest ? block.bytes : undefined
    })
  }

  /** How much to read at `offset`, if that carries on from a stop, which is then used up. */
  #spanFrom(offset: number): number | undefined {
    const found = this.#stops.findIndex((stop) => offset >= stop.offset && offset < stop.offset + this.#firstRead)
    return found < 0 ? undefined : this.#stops.splice(found, 1)[0].nextRead
  }

  #readUpTo(offset: number, length: number): Awaitable<Uint8Array> {
    return readExactly(this.#file, offset, Math.min(length, this.#index.endFrom(offset) - offset))
  }
}
