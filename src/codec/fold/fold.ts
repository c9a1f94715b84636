/** The pinned folding. Roots depend on it, so the mapping can never change. */
import { FIRSTS, RESTS, SHAPES } from './packed.js'

const SYLLABLES = { first: 0xac00, count: 11_172 }
const LEADS = { first: 0x1100 }
const VOWELS = { first: 0x1161, count: 21 }
/** The first stands for a syllable with no final consonant. */
const TAILS = { first: 0x11a7, count: 28 }

/** Hangul syllables decompose by arithmetic (The Unicode Standard, section 3.12), so they are not in the data. */
function addHangul(table: Map<string, string>): void {
  for (let n = 0; n < SYLLABLES.count; n++) {
    const tail = n % TAILS.count
    const open = (n - tail) / TAILS.count
    const jamo = [LEADS.first + Math.floor(open / VOWELS.count), VOWELS.first + (open % VOWELS.count)]
    if (tail > 0) jamo.push(TAILS.first + tail)
    table.set(String.fromCharCode(SYLLABLES.first + n), String.fromCharCode(...jamo))
  }
}

/** A number is any of the 30 digits from `a` on, and then one of the 52 from `(` on. Its lowest bit is its sign. */
function numbersIn(column: string): number[] {
  const numbers: number[] = []
  let high = 0
  for (let at = 0; at < column.length; at++) {
    const code = column.charCodeAt(at)
    if (code >= 97) high = high * 30 + code - 96
    else {
      const number = high * 52 + code - 40
      numbers.push(number & 1 ? ~(number >> 1) : number >> 1)
      high = 0
    }
  }
  return numbers
}

/** What each code point beyond ASCII folds to. One that is absent folds to itself. */
function unpack(): Map<string, string> {
  const table = new Map<string, string>()
  const [shapes, firsts, rests] = [SHAPES, FIRSTS, RESTS].map((column) => numbersIn(column).reverse())
  const latest: number[] = []
  for (let source = 0; shapes.length > 0;) {
    source += shapes.pop()!
    const length = shapes.pop()!
    for (let place = 0; place < length; place++)
      latest[place] = (latest[place] ?? 0) + (place === 0 ? firsts : rests).pop()!
    table.set(String.fromCodePoint(source), String.fromCodePoint(...latest.slice(0, length)))
  }
  addHangul(table)
  return table
}

let table: Map<string, string> | undefined

/**
 * `text` without case or accents, as docs/format.md defines it. Each code point is folded on its own, so a prefix
 * stays a prefix.
 */
export function foldText(text: string): string {
  return text.replace(/[A-Z\x80-\u{10ffff}]/gu, (point) =>
    point <= 'Z' ? String.fromCharCode(point.charCodeAt(0) + 32) : ((table ??= unpack()).get(point) ?? point),
  )
}
