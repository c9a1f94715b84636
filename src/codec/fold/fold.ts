/** The pinned folding. Roots depend on it, so the mapping can never change. */
import { PACKED_FOLDS } from './packed.js'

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

/** What each code point beyond ASCII folds to. One that is absent folds to itself. */
function unpack(): Map<string, string> {
  const table = new Map<string, string>()
  let source = 0
  let first = 0
  for (const entry of PACKED_FOLDS.trim().split(/\s/)) {
    const [numbers = '', times = '1'] = entry.split('*')
    const [gap = 0, step, ...rest] = numbers.split(',').map((digits) => parseInt(digits, 36))
    for (let left = parseInt(times, 36); left > 0; left--) {
      source += gap
      first += step ?? 0
      table.set(String.fromCodePoint(source), step === undefined ? '' : String.fromCodePoint(first, ...rest))
    }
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
