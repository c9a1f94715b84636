import { ProllyError } from '../../src/base/errors.js'
import type { ByteSource } from '../../src/base/source.js'
import { Task } from '../../src/base/task.js'
import { decodeDocument } from '../../src/codec/cbor/decode.js'
import type { Doc } from '../../src/codec/value.js'
import type { ReadOptions } from '../../src/ingest/input/options.js'
import { readDocuments } from '../../src/ingest/reader.js'
import { installNodePlatform } from '../../src/base/node/platform.js'

installNodePlatform()

export interface Result {
  /** Strictly decoded, so the bytes that they came from were canonical. */
  documents: Doc[]
  lines: number[]
  skipped: ProllyError[]
  failure?: ProllyError
}

export type Options = Omit<ReadOptions, 'onInvalid'> & { skip?: boolean }

export async function read(source: ByteSource | string, { skip, ...options }: Options = {}): Promise<Result> {
  const result: Result = { documents: [], lines: [], skipped: [] }
  const onInvalid = skip ? (error: ProllyError) => void result.skipped.push(error) : undefined
  const chunks = typeof source === 'string' ? [source] : source
  try {
    for await (const { bytes, count, ends, lines } of readDocuments(chunks, { ...options, onInvalid }, new Task())) {
      for (let i = 0; i < count; i++) {
        result.documents.push(decodeDocument(bytes.subarray(ends[i - 1] ?? 0, ends[i])))
        result.lines.push(lines[i])
      }
    }
  } catch (error) {
    if (!(error instanceof ProllyError)) throw error
    result.failure = error
  }
  return result
}

/** Chunks of `size` bytes in one reused buffer, as some readers hand them out. */
export function* cut(input: Uint8Array | string, size: number): Generator<Uint8Array> {
  const bytes = Buffer.from(input)
  const buffer = new Uint8Array(size)
  for (let at = 0; at < bytes.length; at += size) yield buffer.subarray(0, bytes.copy(buffer, 0, at, at + size))
}

export function* endless(start: Uint8Array | string, repeated: Uint8Array | string): Generator<Uint8Array> {
  yield Buffer.from(start)
  for (const chunk = Buffer.from(repeated); ;) yield chunk
}
