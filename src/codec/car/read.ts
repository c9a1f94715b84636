import type { CID } from 'multiformats/cid'
import { ByteWriter, NO_BYTES } from '../../base/bytes.js'
import { corrupt } from '../../base/errors.js'
import { chunksOf } from '../../base/chunks.js'
import { type ByteSource } from '../../base/source.js'
import type { Task } from '../../base/task.js'
import { blockAt, type CarBlock, cutShort, headerLength, notCar, rootsIn, sectionLength } from './frame.js'
import { decodeV2Header, isV2, type Layout, readIndexLayout, V2_HEADER_BYTES } from './v2.js'

export interface CarStream {
  roots: CID[]
  /** The offset in the file of the first section. */
  start: number
  /** The blocks in file order, once only. A batch's views are valid until the next batch is asked for. */
  batches: AsyncIterable<CarBlock[]>
  /** Releases the source. Ending or leaving the iteration of `batches` does so too. */
  close(): Promise<void>
}

/** The most taken from a chunk at a time, which bounds a batch however the source is cut up. */
const SLICE_BYTES = 64 * 1024

/**
 * Streams a CARv1 or CARv2, counting its bytes on `task`. Hashes are not checked.
 * A CARv1 that is cut exactly between two sections looks whole: only a walk of its DAG can tell.
 */
export async function readCar(source: ByteSource, task: Task, name = 'the input'): Promise<CarStream> {
  const input = new Input(source, task, name)
  try {
    const { roots, layout } = await readHeaders(input)
    return { roots, start: input.offset, batches: batchesOf(input, layout), close: () => input.close() }
  } catch (error) {
    await input.close()
    throw error
  }
}

async function readHeaders(input: Input): Promise<{ roots: CID[]; layout: Layout }> {
  let layout: Layout = { dataStart: 0, dataEnd: Infinity }
  let frame = await peekHeader(input)
  if (isV2(frame)) {
    layout = decodeV2Header(await input.peek(V2_HEADER_BYTES), input.name)
    await input.seek(layout.dataStart)
    frame = await peekHeader(input)
    if (layout.dataStart + frame.length > layout.dataEnd) throw notCar(input.name, layout.dataStart)
  }
  const roots = rootsIn(frame, input.name, input.offset)
  input.consume(frame.length)
  return { roots, layout }
}

async function peekHeader(input: Input): Promise<Uint8Array> {
  for (let wanted = 2; ; wanted++) {
    const length = headerLength(await input.peek(wanted), input.name, input.offset)
    if (length > 0) return input.peek(length)
  }
}

async function* batchesOf(input: Input, { dataEnd, indexStart }: Layout): AsyncGenerator<CarBlock[]> {
  const { name } = input
  try {
    for (let wanted = 1; input.offset < dataEnd;) {
      if (!(await input.fill(wanted))) {
        if (dataEnd === Infinity && input.held().length === 0) return
        throw input.cutShort()
      }
      const { offset } = input
      const held = input.held()
      const batch: CarBlock[] = []
      let at = 0
      while (offset + at < dataEnd) {
        const length = sectionLength(held, at, name, offset + at)
        if (offset + at + length > dataEnd) {
          throw corrupt(`${name} is damaged: the section at byte ${offset + at} runs past the end of the data`)
        }
        wanted = length || held.length - at + 1
        if (at + wanted > held.length) break
        batch.push(blockAt(held, at, name, offset + at))
        at += length
      }
      input.consume(at)
      if (batch.length > 0) yield batch
    }
    if (indexStart !== undefined) await passIndex(input, indexStart)
  } finally {
    await input.close()
  }
}

/** The index is of no use to a stream, but a file that ends inside it is not whole. */
async function passIndex(input: Input, start: number): Promise<void> {
  const read = (position: number, length: number): Promise<Uint8Array> =>
    input.seek(position).then(() => input.peek(length))
  const index = await readIndexLayout(read, start, input.name)
  if (index) await input.seek(index.end)
}

/** A window that moves forward over a source, so that a frame is contiguous wherever the chunks were cut. */
class Input {
  readonly name: string
  /** The offset in the file of the first byte held. */
  offset = 0
  readonly #chunks: AsyncGenerator<Uint8Array>
  readonly #task: Task
  readonly #window = new ByteWriter(4096)
  #consumed = 0
  /** What is left of the latest chunk. */
  #rest: Uint8Array = NO_BYTES

  constructor(source: ByteSource, task: Task, name: string) {
    this.#chunks = chunksOf(source, task, name)
    this.#task = task
    this.name = name
  }

  /** Valid until the next `fill`. */
  held(): Uint8Array {
    return this.#window.view().subarray(this.#consumed)
  }

  consume(length: number): void {
    this.#consumed += length
    this.offset += length
  }

  /** Reads until `length` bytes are held; false if the source ends first. */
  async fill(length: number): Promise<boolean> {
    const window = this.#window
    if (window.length - this.#consumed >= length) return true
    window.bytes.copyWithin(0, this.#consumed, window.length)
    window.length -= this.#consumed
    this.#consumed = 0
    while (window.length < length) {
      if (this.#rest.length === 0) {
        const next = await this.#chunks.next()
        if (next.done) return false
        this.#rest = next.value
      }
      const slice = this.#rest.subarray(0, SLICE_BYTES)
      this.#rest = this.#rest.subarray(slice.length)
      window.append(slice)
      if (this.#task.step(slice.length)) await this.#task.pause()
    }
    return true
  }

  async peek(length: number): Promise<Uint8Array> {
    if (!(await this.fill(length))) throw this.cutShort()
    return this.held().subarray(0, length)
  }

  async seek(offset: number): Promise<void> {
    while (this.offset < offset) {
      await this.peek(1)
      this.consume(Math.min(this.held().length, offset - this.offset))
    }
  }

  cutShort(): Error {
    return cutShort(this.name, this.offset + this.held().length)
  }

  async close(): Promise<void> {
    await this.#chunks.return(undefined)
  }
}
