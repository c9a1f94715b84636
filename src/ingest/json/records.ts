/** The framings that hold records: one after another, or in a list. */
import { LimitError, type ProllyError } from '../../base/errors.js'
import { MAP } from '../../codec/cbor/item.js'
import { KIND_OF } from '../../codec/cbor/order.js'
import { invalidInput } from '../../codec/json/explain.js'
import { TemplateReader } from '../../codec/json/template.js'
import { CLOSE_LIST, COMMA, OPEN_LIST, OPEN_MAP, RECORD_SEPARATOR } from '../../codec/json/text.js'
import { JsonTranscoder } from '../../codec/json/transcode.js'
import type { BatchBuilder } from '../input/batch.js'
import { skipFirstLine, skipOtherLines } from './resync.js'
import { explainStray, notAnObject, PATH_OPTION } from './stray.js'
import { END, type Extent, type Reading, type TextWindow } from './window.js'

/** Ctrl-Z, with which DOS tools end a file. */
const END_OF_FILE_MARK = 0x1a
const KIND_NAMES = ['', 'null', 'a boolean', 'a number', 'a string', 'bytes', 'a list', 'a map', 'a link']

/** Moves to the next top-level value and returns its first byte. Joined files leave their marks between values. */
export function* nextTopLevel(input: TextWindow): Reading<number> {
  for (;;) {
    const byte = input.skipSpace()
    if (byte === RECORD_SEPARATOR || byte === END_OF_FILE_MARK) input.at++
    else if (byte === END && (yield* input.more())) continue
    else if (byte === 0xef && (yield* input.restOfLine()).startsWith('\ufeff')) input.at += 3
    else return byte
  }
}

/** Reads records into a batch. A bad record is thrown, or when `skipping` is yielded and passed over. */
export class RecordReader {
  readonly #input: TextWindow
  readonly #batch: BatchBuilder
  readonly #transcoder: JsonTranscoder
  readonly #template: TemplateReader
  readonly #skipping: boolean
  #anyDocument = false

  constructor(
    input: TextWindow,
    batch: BatchBuilder,
    { skipping, hasBareFloats }: { skipping: boolean; hasBareFloats?: boolean },
  ) {
    this.#input = input
    this.#batch = batch
    this.#skipping = skipping
    this.#transcoder = new JsonTranscoder(input.text, batch.out, hasBareFloats)
    this.#template = new TemplateReader(input.text, batch.out)
  }

  /** Reads the whole input. A list holds records only if the input starts with one; among objects it is a bad line. */
  *sequence(): Reading {
    const input = this.#input
    const takesLists = (yield* nextTopLevel(input)) === OPEN_LIST
    for (;;) {
      this.#readPlain(false)
      if (this.#batch.full) yield 'full'
      const byte = yield* nextTopLevel(input)
      if (byte === END) return
      if (byte === OPEN_MAP) yield* this.#record(false)
      else if (byte === OPEN_LIST && takesLists) yield* this.list()
      else {
        const message = explainStray(input.text, yield* input.restOfLine(), !this.#anyDocument)
        yield* this.#recover(input.place(invalidInput(message)), false)
      }
    }
  }

  /** Reads the list that starts here. */
  *list(): Reading {
    const input = this.#input
    input.advance()
    // After a line was skipped, there is no knowing whether a comma is due.
    let after: 'start' | 'record' | 'comma' | 'skip' = 'start'
    for (;;) {
      if (this.#batch.full) yield 'full'
      const byte = yield* input.peek()
      if (byte === END) throw yield* input.unexpected('"]" to close the list')
      if (byte === CLOSE_LIST) {
        if (after === 'comma') yield* this.#report(yield* input.unexpected('a record', COMMA))
        return input.advance()
      }
      if (byte === COMMA && (after === 'record' || after === 'skip')) {
        input.advance()
        after = 'comma'
      } else if (after === 'record') {
        yield* this.#recover(yield* input.unexpected('"," or "]"'), true)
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
    const input = this.#input
    const { out } = this.#batch
    while (!this.#batch.full) {
      if (inList) {
        if (input.skipSpace() !== COMMA) return false
        input.advance()
      }
      const start = out.length
      if (input.skipSpace() !== OPEN_MAP) return inList
      const transcoder = this.#transcoder
      const isUsual = this.#template.read(input.at)
      const isMap = isUsual || (transcoder.run(input.at) === 'done' && out.bytes[start] >> 5 === MAP)
      if (isMap && transcoder.confirmDecodable(start)) {
        if (!isUsual) this.#template.learnFrom(input.at)
        this.#accept(isUsual ? this.#template : transcoder)
      } else {
        out.length = start
        return inList
      }
    }
    return false
  }

  #accept(extent: Extent): void {
    this.#batch.add(this.#input.line)
    this.#input.pass(extent)
    this.#anyDocument = true
  }

  /** Reads the value here, whatever it is. Returns false if it was malformed and its lines were skipped. */
  *#record(inList: boolean): Reading<boolean> {
    const input = this.#input
    const { out } = this.#batch
    const start = out.length
    const outcome = yield* input.transcode(this.#transcoder)
    if (outcome === 'done') this.#transcoder.confirmDecodable(start)
    let error = input.faultOf(this.#transcoder)
    if (!error) {
      const first = out.bytes[start]
      if (first >> 5 === MAP) {
        this.#accept(this.#transcoder)
        return true
      }
      out.length = start
      error = input.place(invalidInput(notAnObject(KIND_NAMES[KIND_OF[first]])))
    }
    if (error instanceof LimitError && !error.message.includes('nested') && !inList && !this.#anyDocument) {
      error.message += `; if it only wraps a list of documents, name that list in ${PATH_OPTION}`
    }
    if (outcome !== 'broken') {
      input.pass(this.#transcoder)
      yield* this.#report(error)
      return true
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
    const input = this.#input
    const { line, startsLine } = input
    if (!this.#skipping && error.line === line) throw error
    if (inList && !startsLine) throw this.#unskippable(error)

    const layout = yield* skipFirstLine(input)
    // The parser ran on into the records after this one, but the fault is here.
    if (!layout.spread && error.line !== line) {
      error = input.place(invalidInput('the record is cut short: its line ends before its closing "}"'), line)
    }
    if (!this.#skipping) throw error
    const lastLine = layout.spread ? yield* skipOtherLines(input, layout) : line
    if (inList && (layout.crowded || (yield* input.peek()) === END)) throw this.#unskippable(error)
    if (lastLine > line) error.message += ` (the record spans lines ${line} to ${lastLine})`
    else if (layout.crowded || !startsLine) error.message += ' (the rest of the line goes with it)'
    input.noteProgress()
    yield error
  }

  #unskippable(error: ProllyError): ProllyError {
    if (this.#skipping) error.message += '; this cannot be skipped, since there is no telling where the list goes on'
    return error
  }
}
