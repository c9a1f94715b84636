import { createHash } from 'node:crypto'
import type { CID } from 'multiformats/cid'
import { ByteWriter, concatBytes } from '../../../src/base/bytes.js'
import { writeCarBlock, writeCarHeader } from '../../../src/codec/car/frame.js'
import { indexedCar } from '../../../src/codec/car/indexed.js'
import type { RangeReader } from '../../../src/codec/car/range.js'
import { DAG_CBOR, type Digest, toCid } from '../../../src/codec/digest.js'

export interface TestBlock {
  digest: Digest
  bytes: Uint8Array
}

export function blockOf(bytes: Uint8Array): TestBlock {
  return { digest: createHash('sha256').update(bytes).digest('binary'), bytes }
}

/** A block of `size` bytes that depends on `label` alone. */
export function block(label: string | number, size = 40): TestBlock {
  return blockOf(new Uint8Array(Buffer.alloc(size, `${label};`)))
}

export function blocks(count: number, size?: number, label = ''): TestBlock[] {
  return Array.from({ length: count }, (_, i) => block(`${label}${i}`, size))
}

export function carOf(contents: TestBlock[], roots: CID[] = [toCid(contents[0].digest)]): Uint8Array {
  const out = new ByteWriter()
  writeCarHeader(out, roots)
  for (const { digest, bytes } of contents) writeCarBlock(out, digest, DAG_CBOR, bytes)
  return out.view()
}

/** Yields every chunk in one reused buffer, as a source is allowed to. */
export async function* chunked(bytes: Uint8Array, size: number): AsyncGenerator<Uint8Array> {
  const buffer = new Uint8Array(size)
  for (let at = 0; at < bytes.length; at += size) {
    const chunk = bytes.subarray(at, at + size)
    buffer.set(chunk)
    yield buffer.subarray(0, chunk.length)
  }
}

export async function indexed(carV1: Uint8Array, sortBytes?: number): Promise<Uint8Array> {
  const parts: Uint8Array[] = []
  for await (const part of indexedCar(() => chunked(carV1, 65536), undefined, sortBytes)) parts.push(part.slice())
  return concatBytes(parts)
}

/** Where the index of a CARv2 starts. */
export function indexStart(carV2: Uint8Array): number {
  return Number(Buffer.from(carV2.subarray(43, 51)).readBigUInt64LE())
}

/** A file in memory that counts what is asked of it. */
export class CountedFile implements RangeReader {
  readonly name = 'test.car'
  readonly size: number
  readonly remote: boolean
  readonly #contents: Uint8Array
  requests = 0
  bytes = 0
  closed = false
  failing = false

  constructor(contents: Uint8Array, remote = true) {
    this.#contents = contents
    this.size = contents.length
    this.remote = remote
  }

  read(position: number, length: number): Uint8Array | Promise<Uint8Array> {
    if (position < 0 || length <= 0 || position + length > this.size) throw new RangeError('a read outside the file')
    if (this.failing) return Promise.reject(new Error('offline'))
    this.requests++
    this.bytes += length
    const bytes = this.#contents.slice(position, position + length)
    return this.remote ? Promise.resolve(bytes) : bytes
  }

  close(): void {
    this.closed = true
  }
}
