/** The framings that hold records: one after another, or in a list. */
import { LimitError, type ProllyError } from '../base/errors.js'
import { MAP } from '../codec/cbor.js'
import { invalidInput } from '../codec/json-explain.js'
import { TemplateReader } from '../codec/json-template.js'
import { CLOSE_LIST, COMMA, OPEN_LIST, OPEN_MAP, RECORD_SEPARATOR } from '../codec/json-text.js'
import { JsonTranscoder } from '../codec/json-transcode.js'
import { KIND_OF } from '../codec/order.js'
import type { BatchBuilder } from './batch.js'
import { type Cursor, END, type Extent, type Reading } from './cursor.js'
import { skipFirstLine, skipOtherLines } from './resync.js'
import { explainStray, notAnObject, PATH_OPTION } from './stray.js'

/** Ctrl-Z, with which DOS tools end a file. */
const END_OF_FILE_MARK = 0x1a
const KIND_NAMES = ['', 'null', 'a boolean', 'a number', 'a string', 'bytes', 'a list', 'a map', 'a link']

/** Moves to the next top-level value and returns its first byte. Joined files leave their marks between values. */
export function* nextTopLevel(cursor: Cursor): Reading<number> {
  for (;;) {
    const byte = cursor.skipSpace()
    if (byte === RECORD_SEPARATOR || byte === END_OF_FILE_MARK) cursor.at++
    else if (byte === END && (yield* cursor.more())) continue
    else if (byte === 0xef && (yield* cursor.restOfLine()).startsWith('\ufeff')) cursor.at += 3
    else return byte
  }
}

/** Reads records into a batch. A bad record is thrown, or when `skipping` is yielded and passed over. */
export class RecordReader {
  readonly #cursor: Cursor
  readonly #batch: BatchBuilder
  readonly #transcoder: JsonTranscoder
  readonly #template: TemplateReader
  readonly #skipping: boolean
  #anyDocument = false

  constructor(cursor: Cursor, batch: BatchBuilder, { skipping }: { skipping: boolean }) {
    this.#cursor = cursor
    this.#batch = batch
    this.#skipping = skipping
    this.#transcoder = new JsonTranscoder(cursor.text, batch.out)
    this.#template = new TemplateReader(cursor.text, batch.out)
  }

  /** Reads the whole input. A list holds records only if the input starts with one; among objects it is a bad line. */
  *sequence(): Reading {
    const cursor = this.#cursor
    const takesLists = (yield* nextTopLevel(cursor)) === OPEN_LIST
    for (;;) {
      this.#readPlain(false)
      if (this.#batch.full) yield 'full'
      const byte = yield* nextTopLevel(cursor)
      if (byte === END) return
      if (byte === OPEN_MAP) yield* this.#record(false)
      else if (byte === OPEN_LIST && takesLists) yield* this.list()
      else {
        const message = explainStray(cursor.text, yield* cursor.restOfLine(), !this.#anyDocument)
        yield* this.#recover(cursor.place(invalidInput(message)), false)
      }
    }
  }

  /** Reads the list that starts here. */
  *list(): Reading {
    const cursor = this.#cursor
    cursor.advance()
    // After a line was skipped, there is no knowing whether a comma is due.
    let after: 'start' | 'record' | 'comma' | 'skip' = 'start'
    for (;;) {
      if (this.#batch.full) yield 'full'
      const byte = yield* cursor.peek()
      if (byte === END) throw yield* cursor.unexpected('"]" to close the list')
      if (byte === CLOSE_LIST) {
        if (after === 'comma') yield* this.#report(yield* cursor.unexpected('a record', COMMA))
        return cursor.advance()
      }
      if (byte === COMMA && (after === 'record' || after === 'skip')) {
        cursor.advance()
        after = 'comma'
      } else if (after === 'record') {
        yield* this.#recover(yield* cursor.unexpected('"," or "]"'), true)
        after = 'skip'
      } else if (!(yield* this.#record(true))) after = 'skip'
      else after = this.#readPlain(true) ? 'comma' : 'record'
    }
  }

  /**
   * The fast path, free of coroutines: reads good documents until anything else comes up or the batch is full.
   * Returns whether it stopped after a comma.
   */
  #readPlain(inList: boolean): boolean {
    const cursor = this.#cursor
    const { out } = this.#batch
    while (!this.#batch.full) {
      if (inList) {
        if (cursor.skipSpace() !== COMMA) return false
        cursor.advance()
      }
      const start = out.length
      if (cursor.skipSpace() !== OPEN_MAP) return inList
      if (this.#template.read(cursor.at)) this.#accept(this.#template)
      else if (this.#transcoder.run(cursor.at) === 'done' && out.bytes[start] >> 5 === MAP) {
        this.#template.offer(cursor.at)
        this.#accept(this.#transcoder)
      } else {
        out.length = start
        return inList
      }
    }
    return false
  }

  #accept(extent: Extent): void {
    this.#batch.add(this.#cursor.line)
    this.#cursor.pass(extent)
    this.#anyDocument = true
  }

  /** Reads the value here, whatever it is. Returns false if it was malformed and its lines were skipped. */
  *#record(inList: boolean): Reading<boolean> {
    const cursor = this.#cursor
    const { out } = this.#batch
    const start = out.length
    const outcome = yield* cursor.transcode(this.#transcoder)
    let error = cursor.faultOf(this.#transcoder)
    if (!error) {
      const first = out.bytes[start]
      if (first >> 5 === MAP) {
        this.#accept(this.#transcoder)
        return true
      }
      out.length = start
      error = cursor.place(invalidInput(notAnObject(KIND_NAMES[KIND_OF[first]])))
    }
    if (outcome !== 'broken') {
      cursor.pass(this.#transcoder)
      yield* this.#report(error)
      return true
    }
    if (error instanceof LimitError && error.message.includes('larger') && !inList && !this.#anyDocument) {
      error.message += `; if it only wraps a list of documents, name that list in ${PATH_OPTION}`
    }
    yield* this.#recover(error, inList)
    return false
  }

  *#report(error: ProllyError): Reading {
    if (!this.#skipping) throw error
    yield error
  }

  /** Deals with the malformed record that starts here. */
  *#recover(error: ProllyError, inList: boolean): Reading {
    const cursor = this.#cursor
    const { line, startsLine } = cursor
    if (!this.#skipping && error.line === line) throw error
    if (inList && !startsLine) throw this.#unskippable(error)

    const layout = yield* skipFirstLine(cursor)
    // The parser ran on into the records after this one, but the fault is here.
    if (!layout.spread && error.line !== line) {
      error = cursor.place(invalidInput('the record is cut short: its line ends before its closing "}"'), line)
    }
    if (!this.#skipping) throw error
    const lastLine = layout.spread ? yield* skipOtherLines(cursor, layout) : line
    if (inList && (layout.crowded || (yield* cursor.peek()) === END)) throw this.#unskippable(error)
    if (lastLine > line) error.message += ` (the record spans lines ${line} to ${lastLine})`
    else if (layout.crowded || !startsLine) error.message += ' (the rest of the line goes with it)'
    cursor.noteProgress()
    yield error
  }

  #unskippable(error: ProllyError): ProllyError {
    if (this.#skipping) error.message += '; this cannot be skipped, since there is no telling where the list goes on'
    return error
  }
}
