/** Values as short, exact text. */
import { type Doc, stringifyJson, type Value } from '../../main.js'
import type { Cell, ShownDocument } from '../messages.js'
import { visible } from '../wording.js'

const MAX_CELL_LENGTH = 120
const MAX_PREVIEW_LENGTH = 20_000
const MAX_LINE_LENGTH = 72

/** Text that, without quotes, would pass for other text or for another kind of value. */
const AMBIGUOUS = /^$|^[\s"[{]|\s$|\n|^(true|false|null|-?\d+(\.\d+)?(e[+-]?\d+)?)$/

/** Plain text stands as it is. Anything else is in the JSON that a filter takes, which is exact for every value. */
export function cellOf(value: Value): Cell {
  if (typeof value !== 'string') {
    const kind = typeof value === 'number' || typeof value === 'bigint' ? 'number' : 'json'
    return jsonCell(stringifyJson(value), MAX_CELL_LENGTH, kind)
  }
  const text = cut(value, MAX_CELL_LENGTH)
  const isCut = text.length < value.length
  if (AMBIGUOUS.test(isCut ? `${text}…` : text) || visible(text) !== text)
    return jsonCell(stringifyJson(value), MAX_CELL_LENGTH)
  return { text, kind: 'text', isCut }
}

export function showDocument(key: Value, doc: Doc): ShownDocument {
  const json = stringifyJson(doc)
  return {
    key: cellOf(key),
    preview: jsonCell(json.length > MAX_PREVIEW_LENGTH ? json : indented(doc, ''), MAX_PREVIEW_LENGTH),
    json: new Blob([json, '\n'], { type: 'application/json' }),
  }
}

/** The start of a text, never ending in half a character. */
export function cut(text: string, length: number): string {
  return text.length <= length ? text : text.slice(0, length).replace(/[\ud800-\udbff]$/, '')
}

function jsonCell(json: string, length: number, kind: Cell['kind'] = 'json'): Cell {
  return { text: visible(cut(json, length)), kind, isCut: json.length > length }
}

function indented(value: Value, margin: string): string {
  const line = stringifyJson(value)
  // Links, bytes and the maps that resemble them have a spelling of their own.
  const isOpaque = typeof value !== 'object' || value === null || /^\{"(\/|\\u002f)"/.test(line)
  if (isOpaque || line.length <= (margin === '' ? '{}'.length : MAX_LINE_LENGTH)) return line
  const inner = `${margin}  `
  const parts = Array.isArray(value)
    ? value.map((element) => indented(element, inner))
    : Object.entries(value as Doc).map(([name, field]) => `${JSON.stringify(name)}: ${indented(field, inner)}`)
  return `${line[0]}\n${inner}${parts.join(`,\n${inner}`)}\n${margin}${line.at(-1)}`
}
