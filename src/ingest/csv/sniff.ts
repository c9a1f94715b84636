/** Tells delimited text from JSON. What may be JSON, however broken, counts as JSON, whose reader says what is wrong. */
import { type Chunks, peekChunks } from '../input/chunks.js'

/** The first look is short, so that a slow stream of JSON is not kept waiting. */
const LOOKS = [1, 8, 64, 64 * 1024]

/** An object, or a list that is not a bracketed name such as `[id]` or `[2021] Sales`. */
const OPENS_JSON = /^(\{|\[\s*[[\]{"'/])/
const OPENS_OTHER_TEXT = /^(\/[/*]|```|<[!?a-z][^,;\t|]*$)/i
const JSON_VALUE = /^(-?\d[\d.e+-]*|true|false|null|\[\s*(-?\d|(true|false|null|NaN)\b)[^\]]*(\][\s,]*)?|\[[^\]]*)\s*$/
/** Inside a quoted cell an object's quotes are doubled. */
const HOLDS_OBJECT = /\{\s*"[^"]+"\s*:/
const LINE_OPENS_OBJECT = /^[ \t[]*\{/m
const LINE_OPENS_NAMED_OBJECT = /^[ \t[]*\{\s*"[^"\r\n]+"\s*:/m
// eslint-disable-next-line no-control-regex -- they mark binary data, or a JSON text sequence
const CONTROL = /[\0-\x08\x0e-\x19\x1c-\x1e]/

/** Whether a stream of UTF-8 is delimited text, and the whole stream again. */
export async function sniffDelimited(chunks: Chunks): Promise<[delimited: boolean, whole: Chunks]> {
  let text = ''
  for (const length of LOOKS) {
    const [head, whole] = await peekChunks(chunks, length)
    chunks = whole
    text = new TextDecoder().decode(head).trimStart()
    if (OPENS_JSON.test(text)) return [false, chunks]
    if (head.length < length) break
  }
  return [isDelimited(text), chunks]
}

function isDelimited(text: string): boolean {
  const lines = text.split(/[\r\n]+/).filter((line) => /\S/.test(line) && !/^#( |$)/.test(line))
  const [first] = lines
  if (first === undefined) return false
  const hasDelimiter = /[,;\t|]/.test(outsideQuotes(first))
  if (CONTROL.test(hasDelimiter ? first : text.slice(0, 1024))) return false
  if (OPENS_OTHER_TEXT.test(first) || JSON_VALUE.test(first) || HOLDS_OBJECT.test(first)) return false
  if (LINE_OPENS_NAMED_OBJECT.test(text) || LINE_OPENS_OBJECT.test(outsideQuotes(text))) return false
  return lines.length > 1 || hasDelimiter
}

/** Each quoted part, even one that the end of the text cuts short, shrinks to a quote. */
function outsideQuotes(text: string): string {
  return text.replace(/"[^"]*("|$)/g, '"')
}
