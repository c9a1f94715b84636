/** The ways to read a cell as something other than text. A set of them is a mask of bits. */
import { readDate } from './dates.js'
import { readAmount, readNumber } from './numbers.js'

export const POINT = 1
export const COMMA = 2
export const BOOLEAN = 4
const YMD = 8
export const DMY = 16
export const MDY = 32
export const NUMBER = POINT | COMMA
export const DATE = YMD | DMY | MDY
export const ANY = NUMBER | BOOLEAN | DATE

/** The readings that each kind of the types option allows. */
export const KINDS = new Map(
  Object.entries({
    string: 0,
    text: 0,
    number: NUMBER,
    'decimal-point': POINT,
    'decimal-comma': COMMA,
    boolean: BOOLEAN,
    date: DATE,
    dmy: DMY,
    mdy: MDY,
    ymd: YMD,
  }),
)

/** What spreadsheets write in their languages. */
const TRUE = 'true wahr vrai verdadero vero verdadeiro waar sant sann sand tosi prawda pravda igaz doğru истина'
const FALSE = 'false falsch faux falso onwaar falskt usann falsk epätosi fałsz nepravda hamis yanliş yanlış ложь'
const words = (list: string, value: boolean): [string, boolean][] => list.split(' ').map((word) => [word, value])
const BOOLEANS = new Map([...words(TRUE, true), ...words(FALSE, false)])
const DECLARED_BOOLEANS = new Map([...BOOLEANS, ...words('yes y t 1', true), ...words('no n f 0', false)])

/** What programs and people write for "no value". */
export const PLACEHOLDER = /^(n\/?a|null|none|nan|\\N|[-–—?.]|#[A-Z/0]+[!?]?)$/i

export type CellValue = number | bigint | boolean | string

/** The value of trimmed `text` under one reading. A reading that the caller `declared` takes more spellings. */
export function readCell(text: string, reading: number, declared: boolean): CellValue | undefined {
  if (reading & NUMBER) return (declared ? readAmount : readNumber)(text, reading === POINT ? '.' : ',')
  if (reading === BOOLEAN) return (declared ? DECLARED_BOOLEANS : BOOLEANS).get(text.toLowerCase())
  return readDate(text, reading === YMD ? 'ymd' : reading === DMY ? 'dmy' : 'mdy', declared)?.iso
}

/** The first reading of a set. */
export function firstOf(readings: number): number {
  return readings & -readings
}

/** Those of `candidates` under which trimmed `text` has a value. */
export function readingsOf(text: string, candidates = ANY, declared = false): number {
  let found = 0
  for (let rest = candidates; rest !== 0; rest &= rest - 1) {
    if (readCell(text, firstOf(rest), declared) !== undefined) found |= firstOf(rest)
  }
  return found
}

export function kindOf(readings: number): 'string' | 'number' | 'boolean' | 'date' {
  return readings & NUMBER ? 'number' : readings & BOOLEAN ? 'boolean' : readings & DATE ? 'date' : 'string'
}
