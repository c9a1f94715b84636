/** The Go indexer's blocks in and out of CAR files. */
import { ByteWriter, equalBytes } from '../../base/bytes.js'
import { corrupt, DataError } from '../../base/errors.js'
import type { Meter } from '../../base/limits.js'
import { Sorter } from '../../base/sorter.js'
import type { Task } from '../../base/task.js'
import { varintLength, writeCarHeader, writeVarint } from '../../codec/car/frame.js'
import { indexOf } from '../../codec/car/indexed.js'
import type { CarStream } from '../../codec/car/read.js'
import { writeUint64LE, writeV2Header } from '../../codec/car/v2.js'
import { decodeCid } from '../../codec/cbor/decode.js'
import { verified } from '../../codec/digest.js'
import type { BlockSink } from '../../store/block-source.js'
import { cidIn, GO_DIGEST_BYTES, type GoBlocks, goCidText, isGoCid } from './blocks.js'
import { treeBlocks } from './tree.js'

const SORT_BYTES = 32 * 2 ** 20
const CHUNK_BYTES = 256 * 1024

/** Checks every block and returns the root. Blocks under a full SHA-256, which documents may link to, go to `linked`. */
export async function stageCar(car: CarStream, blocks: GoBlocks, linked: BlockSink, meter: Meter): Promise<Uint8Array> {
  const root = car.roots[0].bytes
  if (!isGoCid(root)) throw new DataError('NOT_A_DATABASE', `${goCidText(root)} is not the root of a database`)
  for await (const batch of car.batches) {
    for (const { cid, digest, codec, bytes } of batch) {
      meter.charge(bytes.length)
      if (digest !== undefined) linked.put(digest, verified(bytes, digest, codec), codec)
      else if (!isGoCid(cid)) throw corrupt('the Go file holds a block under a kind of CID that its indexer never uses')
      else if (!equalBytes(blocks.put(bytes), cid)) {
        throw new DataError('HASH_MISMATCH', `block ${goCidText(cid)} does not match its hash`)
      }
    }
  }
  return root
}

/** A CARv2 laid out as Go's is. Its header gives the size of the data, so the blocks are walked twice. */
export async function* writeCar(blocks: GoBlocks, root: Uint8Array, task: Task): AsyncGenerator<Uint8Array> {
  const header = new ByteWriter()
  writeCarHeader(header, [decodeCid(root)!])
  const offsets = new Sorter(SORT_BYTES)
  try {
    let size = header.length
    task.begin('measuring', 'blocks')
    for (const { cid, bytes } of depthFirst(blocks, root)) {
      offsets.beginKey().append(cid.subarray(-GO_DIGEST_BYTES))
      writeUint64LE(offsets.beginValue(), size)
      offsets.end()
      size += varintLength(cid.length + bytes.length) + cid.length + bytes.length
      if (task.step()) await task.pause()
    }

    let chunk = new ByteWriter()
    writeV2Header(chunk, size)
    chunk.append(header.view())
    task.begin('exporting', 'blocks', offsets.added)
    for (const { cid, bytes } of depthFirst(blocks, root)) {
      writeVarint(chunk, cid.length + bytes.length)
      chunk.append(cid)
      chunk.append(bytes)
      if (task.step()) await task.pause()
      if (chunk.length < CHUNK_BYTES) continue
      yield chunk.view()
      task.throwIfAborted()
      chunk = new ByteWriter(2 * CHUNK_BYTES)
    }
    if (chunk.length > 0) yield chunk.view()
    yield* indexOf(offsets, task, GO_DIGEST_BYTES + 8)
  } finally {
    offsets.close()
  }
}

function* depthFirst(blocks: GoBlocks, root: Uint8Array): Generator<{ cid: Uint8Array; bytes: Uint8Array }> {
  for (const block of treeBlocks(blocks, root)) {
    yield block
    for (const { value } of block.pairs) {
      const cid = cidIn(value)
      if (cid) yield { cid, bytes: blocks.mustGet(cid) }
    }
  }
}
