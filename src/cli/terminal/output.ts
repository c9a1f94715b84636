/** Standard output, which carries data only. Every write is awaited, so a slow reader holds back the work. */
import { StoreError, stringifyJson, type Value } from '../../node.js'
import { escapeCharacter, printable } from './quoting.js'
import { clearProgress } from './terminal.js'

const BATCH_CHARACTERS = 64 * 1024
const MAX_DELAY_MS = 100
/** What a terminal might act on and JSON does not escape. It occurs only in strings, where an escape means the same. */
const UNESCAPED = /[\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g

/** The reader has all that it wants, as `head` does. */
export class OutputClosed extends Error {}

let isWatched = false

export function print(data: string | Uint8Array): Promise<void> {
  clearProgress()
  // The callback below hears of the same failure.
  if (!isWatched) process.stdout.on('error', () => {})
  isWatched = true
  return new Promise((resolve, reject) => {
    process.stdout.write(data, (cause?: NodeJS.ErrnoException | null) => {
      if (!cause) resolve()
      else if (cause.code === 'EPIPE' || cause.code === 'ECONNRESET') reject(new OutputClosed())
      else reject(new StoreError('IO', `cannot write the output: ${cause.message}`, { cause }))
    })
  })
}

export function printLine(line: { toString(): string }): Promise<void> {
  return print(`${line.toString()}\n`)
}

/** One line of JSON that is safe on a terminal. */
export function jsonText(value: Value): string {
  return stringifyJson(value).replace(UNESCAPED, escapeCharacter)
}

/** Prints text, many lines to a write. */
export class TextOutput {
  #batch = ''
  #flushedAt = performance.now()

  /** When it returns true, `await output.flush()`. */
  add(text: string): boolean {
    return (this.#batch += text).length >= BATCH_CHARACTERS
  }

  async flush(): Promise<void> {
    const text = this.#batch
    this.#batch = ''
    if (text) await print(text)
    this.#flushedAt = performance.now()
  }

  /** Adds the text of each row, and flushes. Rows that come slowly, as the rare matches of a scan do, are not kept waiting. */
  async printAll<Row>(
    batches: Iterable<Iterable<Row>> | AsyncIterable<Iterable<Row>>,
    textOf: (row: Row) => string,
  ): Promise<void> {
    for await (const rows of batches) {
      for (const row of rows) if (this.add(textOf(row))) await this.flush()
      if (performance.now() - this.#flushedAt > MAX_DELAY_MS) await this.flush()
    }
    await this.flush()
  }
}

export async function printJson(values: Iterable<unknown> | AsyncIterable<unknown>): Promise<void> {
  const output = new TextOutput()
  for await (const value of values) if (output.add(`${jsonText(value as Value)}\n`)) await output.flush()
  await output.flush()
}

/** Prints a user's file: exactly, unless to a terminal, which gets it as text with its controls escaped. */
export async function printFile(chunks: Iterable<Uint8Array> | AsyncIterable<Uint8Array>): Promise<void> {
  const decoder = process.stdout.isTTY ? new TextDecoder() : undefined
  for await (const chunk of chunks) {
    await print(decoder ? printable(decoder.decode(chunk, { stream: true }).replaceAll('\r\n', '\n'), '\n\t') : chunk)
  }
}
