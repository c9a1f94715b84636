import type { CID } from 'multiformats/cid'
import { andThen } from '../../base/awaitable.js'
import { NO_BYTES } from '../../base/bytes.js'
import { DataError, unlessRefused } from '../../base/errors.js'
import { Task } from '../../base/task.js'
import { cutShort } from '../../codec/car/frame.js'
import { type RangeReader, readExactly } from '../../codec/car/range.js'
import { readCar } from '../../codec/car/read.js'
import { ScannedIndex } from '../../codec/car/scanned-index.js'
import { StoredIndex } from '../../codec/car/stored-index.js'
import { decodeV2Header, isV2, type Layout, readIndexLayout, usualIndexLayout } from '../../codec/car/v2.js'
import { decode } from '../../codec/cbor/decode.js'
import { type Digest, ownDigest, verified } from '../../codec/digest.js'
import { asLink, isMap } from '../../codec/value.js'
import { type FixedStore, fixedStore, type Head, type Snapshot } from '../store.js'
import { CarBlocks } from './blocks.js'

/** The first read, which in an export holds the headers, the history, the root and the path to the metadata. */
export const OPENING_BYTES = 32 * 1024
const SCAN_BYTES = 1024 * 1024
/** Covers all the headers of an index that has one bucket. */
const INDEX_HEADER_BYTES = 64

/**
 * A CAR file as a read-only store, at `root` or else at its own first root. Every block is hashed as it is read, so the
 * file need not be trusted. One without a standard index is read through once. This takes `file` over: a failure closes it.
 */
export async function openCar(file: RangeReader, root?: Digest): Promise<FixedStore> {
  try {
    const { roots, blocks } = await openBlocks(file)
    const own = ownDigest(roots[0])!
    const history = root === undefined || root === own ? await historyOf(blocks, ownDigest(roots[1])) : undefined
    const snapshot: Snapshot = {
      head: { root: root ?? own, ...history },
      version: 1,
      get: (digest, codec) => blocks.getChecked(digest, codec),
      roundTrips: file.remote
        ? { prefetch: (digests) => blocks.prefetch(digests), isNear: false, readsOnward: false }
        : undefined,
    }
    return fixedStore(snapshot, { trusted: false, size: () => file.size, close: async () => file.close() })
  } catch (error) {
    await file.close()
    throw error
  }
}

async function openBlocks(file: RangeReader): Promise<{ roots: CID[]; blocks: CarBlocks }> {
  const opening = file.size > 0 ? await readUpTo(file, 0, OPENING_BYTES) : NO_BYTES
  const car = await readCar(chunksFrom(file, opening), new Task(), file.name)
  try {
    if (ownDigest(car.roots[0]) === undefined) throw notOurs(file.name, car.roots[0])
    const layout = isV2(opening) ? decodeV2Header(opening, file.name) : { dataStart: 0, dataEnd: file.size }
    if (layout.dataEnd > file.size) throw cutShort(file.name, file.size)
    const index = (await storedIndex(file, layout)) ?? (await ScannedIndex.of(car))
    const dataEnd = Math.min(layout.dataEnd, file.size)
    const blocks = new CarBlocks(file, {
      isStored: index instanceof StoredIndex,
      sectionsOf: (digest, isPrefetching) =>
        andThen(index.offsetsOf(digest, isPrefetching), (offsets: Iterable<number>) =>
          Array.from(offsets, (offset) => ({ offset })),
        ),
      endFrom: () => dataEnd,
    })
    blocks.keep(opening.subarray(car.start, layout.dataEnd), car.start)
    return { roots: car.roots, blocks }
  } finally {
    await car.close()
  }
}

async function* chunksFrom(file: RangeReader, opening: Uint8Array): AsyncGenerator<Uint8Array> {
  yield opening
  for (let at = opening.length; at < file.size; at += SCAN_BYTES) {
    const chunk = await readUpTo(file, at, SCAN_BYTES)
    yield chunk
    if (chunk.length < SCAN_BYTES) return
  }
}

/** Stops at the end of the file, even if only this read finds where that is. */
async function readUpTo(file: RangeReader, position: number, length: number): Promise<Uint8Array> {
  if (file.size === Infinity) return file.read(position, length)
  return readExactly(file, position, Math.min(length, file.size - position))
}

async function storedIndex(file: RangeReader, { dataStart, indexStart }: Layout): Promise<StoredIndex | undefined> {
  if (indexStart === undefined) return undefined
  let held: Uint8Array = NO_BYTES
  let heldAt = 0
  const read = async (position: number, length: number): Promise<Uint8Array> => {
    if (position + length > heldAt + held.length) {
      held = await readExactly(file, position, Math.max(length, Math.min(INDEX_HEADER_BYTES, file.size - position)))
      heldAt = position
    }
    return held.subarray(position - heldAt, position - heldAt + length)
  }
  // Where the size tells the likely layout, the survey shares the round trip that confirms it.
  const likely = usualIndexLayout(indexStart, file.size)
  const early = likely && new StoredIndex(file, likely, dataStart)
  const [layout] = await Promise.all([readIndexLayout(read, indexStart, file.name), early?.survey()])
  if (layout && layout.end > file.size) throw cutShort(file.name, file.size)
  if (!layout) return undefined
  if (layout.start === likely?.start && layout.count === likely.count) return early
  const index = new StoredIndex(file, layout, dataStart)
  void index.survey()
  return index
}

/** The commit and the tags that an export's second root names. In a file from elsewhere that root may be anything. */
async function historyOf(blocks: CarBlocks, history: Digest | undefined): Promise<Omit<Head, 'root'> | undefined> {
  const bytes = history === undefined ? undefined : await blocks.get(history)
  if (!bytes) return undefined
  verified(bytes, history!)
  const value = unlessRefused(() => decode(bytes))
  if (!isMap(value) || value.type !== 'history') return undefined
  if (value.version !== 1) {
    const version = typeof value.version === 'number' ? `version ${value.version}` : 'no version'
    throw new DataError('UNKNOWN_VERSION', `the file's history has ${version}, and this release reads version 1`)
  }
  return { commit: ownDigest(asLink(value.head)), names: ownDigest(asLink(value.tags)) }
}

function notOurs(name: string, root: CID | undefined): DataError {
  const reason = root
    ? 'its root is not dag-cbor under a full SHA-256; if the Go indexer wrote it, import it first, from a local file'
    : 'it names no root'
  return new DataError('NOT_A_DATABASE', `${name} cannot be opened as a database: ${reason}`)
}
