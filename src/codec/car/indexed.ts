import { ByteWriter } from '../../base/bytes.js'
import { invalidArgument } from '../../base/errors.js'
import { Sorter } from '../../base/sorter.js'
import { Task } from '../../base/task.js'
import { writeBinaryString } from '../../base/text.js'
import { framedLength } from './frame.js'
import { readCar } from './read.js'
import { writeIndexHeader, writeUint64LE, writeV2Header } from './v2.js'

const SORT_BYTES = 32 * 1024 * 1024
const CHUNK_BYTES = 256 * 1024

/**
 * Wraps a CARv1 as a CARv2 with a MultihashIndexSorted index. The header gives the size of the data, so `carV1` is
 * called twice and must stream the same bytes each time. Its chunks pass through as they are; the others are the
 * caller's to keep. Every block must be under a full SHA-256. `task` follows the sorting, and `carV1` its own work.
 */
export async function* indexedCar(
  carV1: () => AsyncIterable<Uint8Array>,
  task = new Task(),
  sortBytes = SORT_BYTES,
): AsyncGenerator<Uint8Array> {
  const entries = new Sorter(sortBytes)
  try {
    const size = await collectEntries(carV1(), entries)
    const header = new ByteWriter()
    writeV2Header(header, size)
    yield header.view()
    let written = 0
    for await (const chunk of carV1()) {
      written += chunk.length
      yield chunk
    }
    if (written !== size) throw invalidArgument(`the CAR to index changed its size from ${size} to ${written} bytes`)
    yield* indexOf(entries, task)
  } finally {
    entries.close()
  }
}

/** Adds each block's digest and offset to `entries`, and returns the size of the CAR. */
async function collectEntries(source: AsyncIterable<Uint8Array>, entries: Sorter): Promise<number> {
  const car = await readCar(source, new Task(), 'the CAR to index')
  let offset = car.start
  for await (const batch of car.batches) {
    for (const block of batch) {
      if (!block.hasDigest) throw invalidArgument('only blocks under a full SHA-256 can be indexed')
      writeBinaryString(entries.beginKey(), block.digest!)
      writeUint64LE(entries.beginValue(), offset)
      entries.end()
      offset += framedLength(block)
    }
  }
  return offset
}

/** The index of a CARv2, from records of a digest and its 64-bit offset that are `width` bytes long together. */
export async function* indexOf(entries: Sorter, task: Task, width?: number): AsyncGenerator<Uint8Array> {
  // A repeated block gets one entry, so the count that the index starts with takes a pass of its own.
  let count = 0
  task.begin('sorting the index', 'blocks', entries.added)
  for (const sorted = entries.read(); sorted.next(); count++) if (task.step()) await task.pause()

  task.begin('writing the index', 'blocks', count)
  let chunk = new ByteWriter()
  writeIndexHeader(chunk, count, width)
  for (const sorted = entries.read(); sorted.next();) {
    chunk.range(sorted.bytes, sorted.keyStart, sorted.valueEnd)
    if (task.step()) await task.pause()
    if (chunk.length < CHUNK_BYTES) continue
    yield chunk.view()
    chunk = new ByteWriter(chunk.bytes.length)
  }
  if (chunk.length > 0) yield chunk.view()
}
