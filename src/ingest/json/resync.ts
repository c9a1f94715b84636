/**
 * Finding the next record after a malformed one, whose brackets cannot be trusted. Layout decides: in a file of one
 * record a line, the next line must not be lost; in a pretty-printed one, a nested object must not become a document.
 */
import * as json from '../../codec/json/text.js'
import { END, type Reading, type TextWindow } from './window.js'

const { BACKSLASH, CLOSE_LIST, CLOSE_MAP, COLON, COMMA, CR, LF, OPEN_LIST, OPEN_MAP, QUOTE, RECORD_SEPARATOR } = json

/** What the first line of a malformed record, and the start of the next, show. */
export interface Layout {
  /** The indentation of the first line. */
  indent: number
  /** Whether the record goes on in the following lines. */
  spread: boolean
  /** Whether another record seems to start later on the first line. */
  crowded: boolean
}

interface SkippedLine {
  /** The last byte that is not blank. */
  last: number
  crowded: boolean
}

/** Moves from the start of a malformed record to the first token after its line. */
export function* skipFirstLine(input: TextWindow): Reading<Layout> {
  const { indent } = input
  const { last, crowded } = yield* skipLine(input)
  const next = yield* input.peek()
  const deeper = input.indent > indent
  const open = last === OPEN_MAP || awaitsValue(last)
  let spread = deeper && open && next !== END && next !== RECORD_SEPARATOR
  if (next === QUOTE) spread = deeper || open
  else if (next === OPEN_MAP) spread = deeper && (last === OPEN_LIST || last === COLON)
  return { indent, spread, crowded }
}

/** Moves past the remaining lines of a spread record, and returns the number of the last. */
export function* skipOtherLines(input: TextWindow, { indent }: Layout): Reading<number> {
  const indented = input.indent > indent
  let last = COMMA
  let lastLine = input.line
  for (;;) {
    const next = yield* input.peek()
    if (next === END || next === RECORD_SEPARATOR) return lastLine
    if (input.indent <= indent) {
      if (next === OPEN_MAP && (indented || !awaitsValue(last))) return lastLine
      if (next === CLOSE_LIST && input.indent < indent) return lastLine
      if (indented && (next === CLOSE_MAP || next === CLOSE_LIST)) {
        input.advance()
        return input.line
      }
    }
    lastLine = input.line
    last = (yield* skipLine(input)).last
  }
}

function awaitsValue(byte: number): boolean {
  return byte === OPEN_LIST || byte === COMMA || byte === COLON
}

/** Moves to the next line break or record separator, keeping none of the text. */
function* skipLine(input: TextWindow): Reading<SkippedLine> {
  const line = { last: END, crowded: false }
  let depth = 0
  let closed = false
  let quoted = false
  let escaped = false
  input.startsLine = false
  do {
    const { bytes, end } = input.text
    for (; input.at < end; input.at++) {
      const byte = bytes[input.at]
      if (byte === LF || byte === CR || byte === RECORD_SEPARATOR) return line
      if (byte > json.SPACE) line.last = byte
      if (escaped) escaped = false
      else if (byte === QUOTE) quoted = !quoted
      else if (quoted) escaped = byte === BACKSLASH
      else if (byte === CLOSE_MAP) closed = --depth <= 0
      else if (byte === OPEN_MAP) {
        line.crowded ||= closed
        depth++
      }
    }
  } while (yield* input.more())
  return line
}
