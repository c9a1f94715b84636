/** Bytes as they come in and go out, as streams. */
import { isBytes } from './bytes.js'

export function isByteSource(value: unknown): value is ByteSource {
  return (
    typeof value === 'object' &&
    value !== null &&
    (Symbol.iterator in value || Symbol.asyncIterator in value || 'getReader' in value)
  )
}

/** A source that is safe to read later: bytes and arrays of chunks are copied now, and a stream is returned as it is. */
export function ownedSource(source: ByteSource): ByteSource {
  if (isBytes(source)) return new Uint8Array(source)
  if (Array.isArray(source)) {
    return source.map((chunk: Uint8Array | string) => (isBytes(chunk) ? new Uint8Array(chunk) : chunk))
  }
  // A Node stream that fails with no listener ends the process. The error is still thrown when the stream is read.
  const stream = source as { on?(event: string, listener: () => void): void }
  stream.on?.('error', () => {})
  return source
}

/** Bytes in memory, or any stream of them: a Node `Readable`, a web `ReadableStream`, a generator. */
export type ByteSource =
  Uint8Array | Iterable<Uint8Array | string> | AsyncIterable<Uint8Array | string> | ReadableStream<Uint8Array>

/** A stream with a name for messages, and a size for progress. */
export interface NamedSource {
  /** The bytes. */
  source: ByteSource
  /** What error messages call it. */
  name?: string
  /** Its length in bytes. */
  size?: number
}
