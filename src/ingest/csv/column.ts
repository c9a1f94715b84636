/** What the cells of one column have shown so far. */
import { readDate, sortingFormOf } from './dates.js'
import {
  ANY,
  BOOLEAN,
  COMMA,
  DATE,
  DMY,
  firstOf,
  MDY,
  NUMBER,
  PLACEHOLDER,
  POINT,
  readCell,
  readingsOf,
} from './readings.js'
import { textOf } from './rows.js'

// The usual spellings, which need no decoding, and whose bytes are stored as they are or read as JSON.
const PLAIN_INTEGER = /^(?:0|-?[1-9]\d{0,14})$/
const PLAIN_DECIMAL = /^-?(?:0|[1-9]\d*)\.\d+$/
const PLAIN_DATE =
  /^\d{4}-(?:(?:0[1-9]|1[0-2])-(?:0[1-9]|1\d|2[0-8])|(?:0[13-9]|1[0-2])-(?:29|30)|(?:0[13578]|1[02])-31)(?:T(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d{1,9})?Z?)?$/
const PLAIN_BOOLEAN = /^(?:true|false)$/i
const DOUBTFUL_NUMBER = /^\d+E\d+$|^\d[.,]\d{4,5}E\+1\d$/
const IP_ADDRESS = /^([01]?\d\d?|2[0-4]\d|25[0-5])(\.([01]\d\d|2[0-4]\d|25[0-5])){3}$/
/** Two whole numbers with a comma between them. */
const MAY_BE_LIST = /^-?\d+,(0|[1-9]\d*)$/
const LONGEST_PLAIN_DECIMAL = 16
/** How many cells after an odd one are looked at, to tell a stray word from a column of text. */
const CELLS_BELOW_ODD = 20

/** A cell to show in a message. */
export interface Witness {
  text: string
  line: number
}

export class Column {
  readonly name: string
  /** The readings that the types option allows, if it names the column. */
  readonly declared: number | undefined
  /** The readings under which every cell has a value. With none left, the column is text. */
  readings: number
  /** How many cells had a value under those readings. */
  values = 0
  /** Whether all of those are spelled as JSON or ISO 8601 spell them. */
  isPlain = true
  /** Whether any cell holds anything, if only spaces. */
  hasText = false
  hasEmptyQuotes = false
  /** The first value in quotes that nothing in it calls for. */
  quotedValue?: Witness
  hasBareValue = false
  /** The first cell whose value depends on the reading. */
  ambiguous?: Witness
  /** The cell that left no reading. */
  odd?: Witness
  /** How many of the cells just after the odd one are values of one kind; zero if any is not. */
  valuesBelowOdd = 0
  placeholder?: Witness
  shortYear?: Witness
  /** A number such as `2310009E13`, which may be a code, or `4.00638E+12`, which may have lost digits. */
  doubtful?: Witness
  /** The first time whose text does not sort correctly against those before it. */
  unsortedTime?: Witness
  /** The first cell whose comma can be a decimal mark and no thousands separator, and how many there are. */
  comma?: Witness
  commas = 0
  /** Whether one of those cannot be a list either, as `2,05` and `1.234,5` cannot. */
  hasSureComma = false
  #sortingForm: string | number | undefined
  #readingsBelowOdd = ANY
  #addresses = 0
  readonly #booleanWords = new Set<string>()

  constructor(name: string, declared: number | undefined) {
    this.name = name
    this.declared = declared
    this.readings = declared ?? ANY
  }

  /**
   * Whether its cells are values only by chance: all are IP addresses, or one word such as `Sand`, which is Danish for
   * true but is not in capitals as spreadsheets write it.
   */
  get isLookAlike(): boolean {
    if (this.#addresses === this.values) return true
    const [word, other] = this.#booleanWords
    return word !== undefined && other === undefined && /\p{Ll}/u.test(word) && !PLAIN_BOOLEAN.test(word)
  }

  /** Takes in a cell that is not empty. Returns whether it may be a value other than text. */
  see(cell: string, line: number): boolean {
    this.hasText = true
    const { readings } = this
    if (readings === 0) {
      if (this.odd && this.#readingsBelowOdd !== 0 && this.valuesBelowOdd < CELLS_BELOW_ODD) this.#seeBelowOdd(cell)
      return false
    }
    if (readings & NUMBER && PLAIN_INTEGER.test(cell)) return this.#keep(NUMBER)
    if (readings === POINT && isPlainDecimal(cell)) return this.#keep(POINT)
    if (readings & DATE && PLAIN_DATE.test(cell)) {
      this.#seeDate(cell, cell, line)
      return this.#keep(DATE)
    }
    if (readings & BOOLEAN && PLAIN_BOOLEAN.test(cell)) return this.#keep(BOOLEAN)
    return this.#seeSpelled(cell, line)
  }

  /** Takes in a cell that the file itself marks as text. A declared kind outranks the mark. */
  seeText(cell: string, line: number): void {
    if (this.declared === undefined) this.readings = 0
    this.see(cell, line)
  }

  #seeSpelled(cell: string, line: number): boolean {
    const text = textOf(cell).trim()
    const declared = this.declared !== undefined
    const found = readingsOf(text, this.readings, declared)
    if (found === 0) {
      this.isPlain = false
      if (PLACEHOLDER.test(text)) this.placeholder ??= { text, line }
      else if (text !== '' && !declared) {
        this.odd = { text, line }
        this.readings = 0
      }
      return false
    }
    const first = firstOf(found)
    if (found !== first && !this.ambiguous) {
      const last = 1 << (31 - Math.clz32(found))
      if (readCell(text, first, declared) !== readCell(text, last, declared)) this.ambiguous = { text, line }
    }
    if (found & DATE && !this.shortYear && !/\d{4}/.test(text)) {
      const order = found & DMY ? 'dmy' : found & MDY ? 'mdy' : 'ymd'
      if (readDate(text, order, declared)?.shortYear) this.shortYear = { text, line }
    }
    if (found & NUMBER && !this.doubtful && DOUBTFUL_NUMBER.test(text)) this.doubtful = { text, line }
    if (found === COMMA && IP_ADDRESS.test(text)) this.#addresses++
    if (found === COMMA && text.includes(',')) this.#seeComma(text, line)
    if (found === BOOLEAN && this.#booleanWords.size < 2) this.#booleanWords.add(text)
    const iso = found & DATE ? (readCell(text, first, declared) as string) : undefined
    if (iso) this.#seeDate(iso, text, line)
    this.isPlain &&= iso ? iso === cell : first === POINT && isJsonNumber(cell)
    return this.#keep(found)
  }

  #seeComma(text: string, line: number): void {
    this.comma ??= { text, line }
    this.commas++
    this.hasSureComma ||= !MAY_BE_LIST.test(text)
  }

  #seeDate(iso: string, text: string, line: number): void {
    const form = sortingFormOf(iso)
    if (form !== undefined && form !== (this.#sortingForm ??= form)) this.unsortedTime ??= { text, line }
  }

  #seeBelowOdd(cell: string): void {
    const text = textOf(cell).trim()
    if (text === '' || PLACEHOLDER.test(text)) return
    this.#readingsBelowOdd = readingsOf(text, this.#readingsBelowOdd)
    this.valuesBelowOdd = this.#readingsBelowOdd === 0 ? 0 : this.valuesBelowOdd + 1
  }

  #keep(readings: number): true {
    this.readings &= readings
    this.values++
    return true
  }
}

function isPlainDecimal(cell: string): boolean {
  return cell.length <= LONGEST_PLAIN_DECIMAL && PLAIN_DECIMAL.test(cell)
}

function isJsonNumber(cell: string): boolean {
  return /^-?(0|[1-9]\d{0,18})(\.\d+)?(e[-+]?\d\d?)?$/i.test(cell)
}
