import { isBytes, plainBytes } from './bytes.js'
import { DocumentError, invalidArgument, ioError } from './errors.js'
import type { ByteSource } from './source.js'
import { hasLoneSurrogate, toUtf8 } from './text.js'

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
