/** Bytes as they come in and go out: streams, and the host's files. */
import { isBytes, plainBytes } from './bytes.js'
import { DocumentError, invalidArgument, ioError } from './errors.js'
import { hasLoneSurrogate, toUtf8 } from './text.js'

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

/**
 * The chunks of a source as plain bytes; text chunks count as UTF-8. A chunk is valid until the next is asked for.
 * A source that stalls does not hold up an abort.
 */
export async function* chunksOf(
  source: ByteSource,
  task: { race<T>(promise: Promise<T>): Promise<T> },
  name = 'the input',
): AsyncGenerator<Uint8Array> {
  const iterator = iterate(source)
  let halfPair = ''
  try {
    for (;;) {
      const next = iterator.next().catch((error: unknown) => Promise.reject(ioError(`read ${name}`, error)))
      const step = await task.race(next)
      if (step.done) break
      if (isBytes(step.value)) yield plainBytes(step.value)
      else if (typeof step.value === 'string') {
        const text = halfPair + step.value
        halfPair = /[\ud800-\udbff]$/.test(text) ? text.slice(-1) : ''
        yield wellFormed(text.slice(0, text.length - halfPair.length), name)
      } else throw invalidArgument(`${name} must yield bytes or text, not ${typeof step.value}s`)
    }
    wellFormed(halfPair, name)
  } finally {
    // Not awaited: a stalled source would only close once its pending read ends.
    iterator.return(undefined).catch(() => {})
  }
}

function wellFormed(text: string, name: string): Uint8Array {
  if (hasLoneSurrogate(text)) throw new DocumentError('INVALID_INPUT', `${name} holds a lone surrogate`)
  return toUtf8(text)
}

async function* iterate(source: ByteSource): AsyncGenerator<unknown> {
  if (isBytes(source)) yield source
  else if (Symbol.asyncIterator in source || Symbol.iterator in source) yield* source
  else {
    // Some browsers' streams are not iterable.
    const reader = (source as ReadableStream<Uint8Array>).getReader()
    try {
      for (let step = await reader.read(); !step.done; step = await reader.read()) yield step.value
    } finally {
      await reader.cancel()
    }
  }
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

/** What a path means. */
export interface Files {
  /** Rejects if the file is not there; opens it only when its source is read. */
  read(path: string): Promise<NamedSource>
  /** Replaces the file with the chunks, wholly or not at all. */
  write(path: string, chunks: AsyncIterable<Uint8Array>): Promise<void>
}
