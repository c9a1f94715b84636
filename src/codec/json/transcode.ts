/**
 * JSON bytes straight to canonical dag-cbor, with no values in between.
 *
 * Items are written in the order of the text. A container gets a one-byte head, widened at its end if need be, and a
 * map's entries are then sorted in place. A value is read in one go: if the text in memory runs out, the caller
 * tries again with more.
 */
import type { ByteWriter } from '../../base/bytes.js'
import { LimitError, type ProllyError } from '../../base/errors.js'
import { documentTooLarge, MAX_DEPTH, MAX_DOCUMENT_BYTES, nestedTooDeeply } from '../../base/limits.js'
import { fromUtf8 } from '../../base/text.js'
import { checkStorable, SMALL_BYTES } from '../cbor/footprint.js'
import * as cbor from '../cbor/item.js'
import { formatPath } from '../value.js'
import { A_NAME, A_NUMBER, A_VALUE, explainString, explainSyntax, invalidInput } from './explain.js'
import { EntrySorter, NO_REPEAT } from './keys.js'
import { parseBase64, parseLink } from './markers.js'
import { skipNumber, startsNumber, writeLiteral } from './number.js'
import { escapeLength, isSurrogate, readEscape, skipPlain, writeCodePoint } from './string.js'
import * as json from './text.js'
import { copyWords, WordView } from './words.js'

const { BACKSLASH, CLOSE_LIST, CLOSE_MAP, COLON, COMMA, CR, LF, OPEN_LIST, OPEN_MAP, QUOTE, SLASH, SPACE, TAB } = json

/**
 * - `done`: the value was written.
 * - `refused`: it is well-formed, so its end is known, but it cannot be stored.
 * - `broken`: it is malformed or past a limit, and its end is not known.
 * - `starved`: there is no telling without more text.
 */
export type Outcome = 'done' | 'refused' | 'broken' | 'starved'

/** What is wrong with a value, and after how many of its line breaks. */
export interface Fault {
  error: ProllyError
  lineBreaks: number
}

/** Unwinds the recursion. One instance serves, since it is thrown at the end of every chunk of a stream. */
const STOP = new Error('stop')
/** Base64 is a third longer than the bytes that it spells. */
const MARKER_ALLOWANCE = Math.ceil(MAX_DOCUMENT_BYTES / 3) + 16
const SHORT_STRING = 256

export class JsonTranscoder {
  /** After `done` or `refused`, the offset past the value. */
  at = 0
  /** How many line breaks were passed. */
  lineBreaks = 0
  /** After `refused` or `broken`, the first thing that was wrong. */
  fault: Fault | undefined

  readonly #text: json.JsonText
  readonly #out: ByteWriter
  readonly #hasBareFloats: boolean
  readonly #sorter = new EntrySorter()
  /** For each open container, the offset of the current key in the output, or the complement of the list position. */
  readonly #steps = new Int32Array(MAX_DEPTH + 1)
  readonly #words = new WordView()
  #start = 0
  #entries = 0
  #limit = 0
  #starved = false

  /** With `hasBareFloats`, an integer beyond 64 bits is taken for a float. */
  constructor(text: json.JsonText, out: ByteWriter, hasBareFloats = false) {
    this.#hasBareFloats = hasBareFloats
    this.#text = text
    this.#out = out
  }

  /**
   * Appends the value at `at` to the output, which is left as it was unless the outcome is `done`.
   * `depth` counts the containers around it.
   */
  run(at: number, depth = 0): Outcome {
    const start = this.#out.length
    this.at = this.#start = at
    this.lineBreaks = this.#entries = 0
    this.fault = undefined
    this.#limit = start + MAX_DOCUMENT_BYTES
    let outcome: Outcome
    try {
      this.#value(depth)
      outcome = this.fault ? 'refused' : 'done'
    } catch (error) {
      if (error !== STOP) throw error
      outcome = this.#starved ? 'starved' : 'broken'
    }
    if (outcome !== 'done') this.#out.length = start
    return outcome
  }

  /** Whether the value that the output holds from `start` could be decoded. If not, it is taken back and `fault` says why. */
  confirmDecodable(start: number): boolean {
    const out = this.#out
    try {
      if (out.length - start > SMALL_BYTES) checkStorable(out.bytes.subarray(start, out.length))
      return true
    } catch (error) {
      if (!(error instanceof LimitError)) throw error
      this.fault = { error, lineBreaks: 0 }
      out.length = start
      return false
    }
  }

  /** Moves past whitespace and returns the byte there. */
  peek(): number {
    const byte = this.#text.bytes[this.at]
    return byte > SPACE ? byte : this.#skipSpace()
  }

  #skipSpace(): number {
    const { bytes } = this.#text
    for (let at = this.at; ; at++) {
      const byte = bytes[at]
      if (byte === SPACE || byte === TAB) continue
      if (byte !== LF && byte !== CR) return bytes[(this.at = at)]
      if (json.breaksLine(bytes, at)) this.lineBreaks++
    }
  }

  #value(depth: number): void {
    const byte = this.peek()
    if (byte === QUOTE) this.#string(depth)
    else if (byte === OPEN_MAP) this.#map(depth + 1)
    else if (byte === OPEN_LIST) this.#list(depth + 1)
    else if (startsNumber(byte)) this.#number(depth)
    else if (this.#take('true')) this.#out.byte(cbor.TRUE)
    else if (this.#take('false')) this.#out.byte(cbor.FALSE)
    else if (this.#take('null')) this.#out.byte(cbor.NULL)
    else throw this.#unexpected(A_VALUE)
    if (this.#out.length > this.#limit) throw this.#stop(documentTooLarge())
  }

  /** Moves past `word` if it is next. */
  #take(word: string): boolean {
    const { bytes } = this.#text
    for (let i = 0; i < word.length; i++) if (bytes[this.at + i] !== word.charCodeAt(i)) return false
    this.at += word.length
    return true
  }

  #number(depth: number): void {
    const text = this.#text
    const start = this.at
    const end = skipNumber(text.bytes, start)
    this.at = end < 0 ? ~end : end
    if (end < 0 || (end === text.end && !text.complete)) throw this.#unexpected(A_NUMBER)
    const unstorable = writeLiteral(this.#out, text.bytes, start, end, this.#hasBareFloats)
    if (unstorable === undefined) return
    this.#refuse(depth, unstorable)
    // Keeps the count of items within the size limit.
    this.#out.byte(cbor.NULL)
  }

  #string(depth: number): void {
    const text = this.#text
    const start = this.at + 1
    const end = skipPlain(text, start)
    const length = end - start
    if (text.bytes[end] !== QUOTE || length >= SHORT_STRING) return this.#anyString(end, depth)

    const out = this.#out
    const target = this.#words.of(out, 2 + length)
    let to = out.length
    if (length >= 24) out.bytes[to++] = (cbor.STRING << 5) | 24
    out.bytes[to++] = length >= 24 ? length : (cbor.STRING << 5) | length
    copyWords(text.words, start, length, target, to)
    out.length = to + length
    this.at = end + 1
  }

  /** A string that is long, has escapes or is at fault. Its first plain run ends at `end`. */
  #anyString(end: number, depth: number): void {
    const text = this.#text
    const { bytes } = text
    const out = this.#out
    const head = this.#open()
    for (let start = this.at + 1; ; end = skipPlain(text, start)) {
      if (out.length + end - start > this.#limit) throw this.#stop(documentTooLarge())
      out.range(bytes, start, end)
      if (bytes[end] === QUOTE) break
      if (bytes[end] >= 0x80) {
        this.fault ??= { error: invalidInput(text.notText), lineBreaks: this.lineBreaks }
        out.byte(SPACE)
        start = end + 1
        continue
      }
      const codePoint = bytes[end] === BACKSLASH ? readEscape(bytes, end) : -1
      if (codePoint < 0) throw this.#malformed(end, () => explainString(text, end))
      if (isSurrogate(codePoint)) this.#refuse(depth, `a lone surrogate (\\u${codePoint.toString(16)})`)
      writeCodePoint(out, codePoint)
      start = end + escapeLength(bytes, end, codePoint)
    }
    this.at = end + 1
    this.#close(head, cbor.STRING, out.length - head - 1)
  }

  #list(depth: number): void {
    if (depth > MAX_DEPTH) throw this.#stop(nestedTooDeeply())
    const head = this.#open()
    let count = 0
    this.at++
    if (this.peek() === CLOSE_LIST) this.at++
    else {
      do {
        this.#steps[depth] = ~count++
        this.#value(depth)
      } while (this.#continues(CLOSE_LIST))
    }
    this.#close(head, cbor.LIST, count)
  }

  #map(depth: number): void {
    this.at++
    const empty = this.peek() === CLOSE_MAP
    const initial = this.#text.bytes[this.at + 1]
    if ((initial === SLASH || initial === BACKSLASH) && this.#marker(depth - 1)) return
    if (depth > MAX_DEPTH) throw this.#stop(this.#text.hasRestOfLine(this.at) ? nestedTooDeeply() : undefined)

    const out = this.#out
    const head = this.#open()
    const first = this.#entries
    if (empty) this.at++
    else {
      do {
        if (this.peek() !== QUOTE) throw this.#unexpected(A_NAME)
        this.#sorter.starts[this.#entries++] = this.#steps[depth] = out.length
        this.#string(depth - 1)
        if (this.peek() !== COLON) throw this.#unexpected('":"')
        this.at++
        this.#value(depth)
      } while (this.#continues(CLOSE_MAP))
    }
    const count = this.#entries - first
    this.#entries = first
    if (count > 1) {
      const words = this.#words.of(out, out.length - head)
      const repeat = this.#sorter.sort(out.bytes, words, first, count, out.length, depth)
      if (repeat !== NO_REPEAT) this.#refuseRepeat(depth, repeat)
    }
    this.#close(head, cbor.MAP, count)
  }

  /** Moves past a comma and returns true, or past `closer` and returns false. */
  #continues(closer: number): boolean {
    const byte = this.peek()
    if (byte !== COMMA && byte !== closer) throw this.#unexpected(`"," or "${String.fromCharCode(closer)}"`)
    this.at++
    return byte === COMMA
  }

  /** Writes the link or bytes that the map just opened spells, or changes nothing and returns false. */
  #marker(depth: number): boolean {
    const { at, lineBreaks, fault } = this
    const out = this.#out
    const start = out.length
    // Any other spelling of the key, such as "\u002f", is an ordinary key.
    if (!this.#take('"/"') && !this.#take('"\\/"')) return false
    this.#limit += MARKER_ALLOWANCE
    let written = false
    if (this.#token(':')) {
      const isBytes = this.#token('{')
      if ((!isBytes || (this.#token('"bytes"') && this.#token(':'))) && this.peek() === QUOTE) {
        this.#string(depth)
        written = this.#token('}') && (!isBytes || this.#token('}')) && this.#convert(start, isBytes)
      }
    }
    this.#limit -= MARKER_ALLOWANCE
    if (written) return true
    if (!this.#text.hasRestOfLine(this.at)) throw this.#stop(undefined)
    this.at = at
    this.lineBreaks = lineBreaks
    this.fault = fault
    out.length = start
    return false
  }

  #token(word: string): boolean {
    this.peek()
    return this.#take(word)
  }

  /** Replaces the string at `start` in the output with the bytes or the link that it spells, if it does. */
  #convert(start: number, isBytes: boolean): boolean {
    const out = this.#out
    const spelling = cbor.payloadOf(out.bytes, start)
    const payload = isBytes ? parseBase64(spelling) : parseLink(fromUtf8(spelling) ?? '')?.bytes
    if (!payload) return false
    out.length = start
    if (isBytes) {
      cbor.writeHead(out, cbor.BYTES, payload.length)
      out.append(payload)
    } else cbor.writeLink(out, payload)
    return true
  }

  /** Leaves one byte for a head, and returns its offset. */
  #open(): number {
    this.#out.byte(0)
    return this.#out.length - 1
  }

  /** Fills in the head at `head`, moving what follows if it takes more than a byte. */
  #close(head: number, major: number, argument: number): void {
    const out = this.#out
    if (argument < 24) {
      out.bytes[head] = (major << 5) | argument
      return
    }
    const end = out.length
    const extra = cbor.shortestHead(argument) - 1
    out.reserve(9)
    out.bytes.copyWithin(head + 1 + extra, head + 1, end)
    out.length = head
    cbor.writeHead(out, major, argument)
    out.length = end + extra
  }

  /** Notes a value that cannot be stored. Reading goes on, to find where the record ends. */
  #refuse(depth: number, what: string): void {
    if (this.fault) return
    const place = depth > 0 ? `field "${this.#path(depth)}" holds` : 'the JSON holds'
    this.fault = { error: invalidInput(`${place} ${what}, which cannot be stored`), lineBreaks: this.lineBreaks }
  }

  #refuseRepeat(depth: number, key: number): void {
    this.#steps[depth] = key
    // This fault shows only at the map's end, so the error points to the record's first line.
    this.fault ??= { error: invalidInput(`the key "${this.#path(depth)}" is repeated`), lineBreaks: 0 }
  }

  #path(depth: number): string {
    const names = Array.from(this.#steps.subarray(1, depth + 1), (step) =>
      step < 0 ? String(~step) : (fromUtf8(cbor.payloadOf(this.#out.bytes, step)) ?? ''),
    )
    return formatPath(names)
  }

  #unexpected(expected: string): Error {
    return this.#malformed(this.at, () => {
      const previous = this.#text.bytes.subarray(this.#start, this.at).findLast((byte) => byte > SPACE)
      return explainSyntax(this.#text, this.at, expected, previous)
    })
  }

  #malformed(at: number, explain: () => string): Error {
    return this.#stop(this.#text.hasRestOfLine(at) ? invalidInput(explain()) : undefined)
  }

  /** Ends the run as `broken` with `error`, or without one as `starved`. */
  #stop(error: ProllyError | undefined): Error {
    this.#starved = !error
    if (error) this.fault ??= { error, lineBreaks: this.lineBreaks }
    return STOP
  }
}
