import { LimitError, placed, type ProllyError } from '../../base/errors.js'
import { explainSyntax, invalidInput } from '../../codec/json/explain.js'
import * as json from '../../codec/json/text.js'
import type { JsonTranscoder, Outcome } from '../../codec/json/transcode.js'

const { breaksLine, CR, JsonText, LF, SPACE, TAB } = json

/** A coroutine's request to its driver: append more text, take the batch, or report a record that was skipped. */
export type Request = 'more' | 'full' | ProllyError

/** A synchronous coroutine that reads a text as it arrives. */
export type Reading<Result = void> = Generator<Request, Result, void>

export interface Extent {
  at: number
  lineBreaks: number
}

/** Stands for a byte where the text in memory, or the whole text, has ended. */
export const END = -1

/** Enough for the largest document with every character written as a six-byte escape. */
const MAX_RECORD_TEXT = 100 * 1024 * 1024

/** A position in a stream of JSON text. Only the text from that position on is kept. */
export class TextWindow {
  readonly text = new JsonText()
  at = 0
  line = 1
  /** Whether only blanks precede the position on its line. */
  startsLine = true
  /** How many blanks the line starts with. */
  indent = 0
  readonly #file: string | undefined
  /** Where the last record ended, as an offset into `text`; negative once that is dropped. */
  #progressAt = 0

  constructor(file: string | undefined) {
    this.#file = file
  }

  /** Moves past whitespace and returns the byte there, or {@link END} where the text in memory ends. */
  skipSpace(): number {
    const { bytes, end } = this.text
    for (let at = this.at; ; at++) {
      const byte = bytes[at]
      if (byte === LF || byte === CR) {
        if (breaksLine(bytes, at)) this.line++
        this.startsLine = true
        this.indent = 0
      } else if (byte !== SPACE && byte !== TAB) return (this.at = at) < end ? byte : END
      else if (this.startsLine) this.indent++
    }
  }

  /** Moves past whitespace and returns the byte there, or {@link END} at the end of the input. */
  *peek(): Reading<number> {
    let byte = this.skipSpace()
    while (byte === END && (yield* this.more())) byte = this.skipSpace()
    return byte
  }

  /** Moves past one byte of punctuation. */
  advance(): void {
    this.at++
    this.startsLine = false
  }

  /** Moves past a value that was just read, given where it ends and the line breaks in it. */
  pass({ at, lineBreaks }: Extent): void {
    this.at = at
    this.line += lineBreaks
    this.startsLine = false
    this.noteProgress()
  }

  /** Restarts the count of text that has led to no record. */
  noteProgress(): void {
    this.#progressAt = this.at
  }

  /** Runs `transcoder` here, with as much text as it needs. Does not move. */
  *transcode(transcoder: JsonTranscoder): Reading<Outcome> {
    for (;;) {
      const outcome = transcoder.run(this.at)
      if (outcome !== 'starved') return outcome
      yield* this.more()
    }
  }

  /** The start of the rest of the line, for a message. Does not move. */
  *restOfLine(): Reading<string> {
    while (!this.text.hasRestOfLine(this.at)) yield* this.more()
    return this.text.restOfLine(this.at)
  }

  /**
   * Waits until the unread text has doubled, so that retrying a long record costs linear time however small
   * the chunks. Returns false if the input had already ended.
   */
  *more(): Reading<boolean> {
    const { text } = this
    if (text.complete) return false
    if (text.end - this.#progressAt > MAX_RECORD_TEXT) {
      throw this.place(new LimitError('no record ends within the limit of 100 MiB of text'))
    }
    // One byte stays, to tell the LF of a CRLF from a line break of its own.
    const dropped = Math.max(0, this.at - 1)
    if (dropped > 0) text.drop(dropped)
    this.at -= dropped
    this.#progressAt -= dropped
    const wanted = Math.min(2 * text.end - this.at, this.#progressAt + MAX_RECORD_TEXT)
    while (text.end <= wanted && !text.complete) yield 'more'
    return true
  }

  /** The error for finding something other than `expected` here. */
  *unexpected(expected: string, previous?: number): Reading<ProllyError> {
    yield* this.restOfLine()
    return this.place(invalidInput(explainSyntax(this.text, this.at, expected, previous)))
  }

  /** The error that `transcoder` has just met in the value here. */
  faultOf({ fault }: JsonTranscoder): ProllyError | undefined {
    return fault && this.place(fault.error, this.line + fault.lineBreaks)
  }

  place(error: ProllyError, line = this.line): ProllyError {
    return placed(error, { file: this.#file, line })
  }
}
