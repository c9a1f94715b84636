import { excerpt, knownCause } from '../../codec/json/explain.js'
import type { JsonText } from '../../codec/json/text.js'

export const PATH_OPTION = '{ path }'

const KINDS: [RegExp, string][] = [
  [/^\[\s*([-\d"[\]{]|true|false|null|$)/, 'a list'],
  [/^"([^"\\]|\\.)*("\s*)?$/, 'a string'],
  [/^-?\d+(\.\d+)?(e[-+]?\d+)?\s*$/i, 'a number'],
  [/^(true|false)\s*$/, 'a boolean'],
  [/^null\s*$/, 'null'],
]

export function notAnObject(kind: string): string {
  return `a document must be a JSON object, not ${kind}`
}

/** Says what `line` is, given that it stands where a record should and does not start an object. */
export function explainStray(text: JsonText, line: string, beforeAnyDocument: boolean): string {
  const kind = KINDS.find(([pattern]) => pattern.test(line))?.[1]
  if (kind) return notAnObject(kind)
  if (/^,\s*(\{|$)/.test(line)) return 'a trailing comma follows a record; only records inside [ ] take commas'
  const cause = knownCause(text, line)
  if (cause) return cause
  if (beforeAnyDocument && /^[^{<]*[,;\t|]/.test(line)) {
    return `this looks like CSV, not JSON: ${excerpt(line)}; read it as that with { format: "csv" }`
  }
  return `expected a JSON object but found ${excerpt(line)}`
}
