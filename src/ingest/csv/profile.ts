/** The first pass: names the columns, checks the shape of each row, and shows each column its cells. */
import { invalidArgument, type ProllyError } from '../../base/errors.js'
import { didYouMean } from '../../base/suggest.js'
import { invalidInput } from '../../codec/json/explain.js'
import type { CsvOptions } from '../input/options.js'
import { Column } from './column.js'
import { KINDS, PLACEHOLDER, readingsOf } from './readings.js'
import { isBlank, type Row, textOf } from './rows.js'

/** Text that a spreadsheet would run as a formula is written with an apostrophe before it. */
const MARKED = /^'+[-=+@\t\r]/

/** The formula by which a spreadsheet is made to keep a code such as `00501` as text. */
const TEXT_FORMULA = /^="[^"]*"$/

function isTextFormula(cell: string): boolean {
  return cell.charCodeAt(0) === 0x3d && TEXT_FORMULA.test(cell)
}

export class TableProfile {
  readonly columns: Column[]
  readonly delimiter: string
  /** For each column that could not keep the name in the header, a warning. */
  readonly renamed = new Map<Column, string>()
  /** Whether any cell below the header is out of quotes, other than a placeholder such as the `NULL` of MySQL. */
  hasBareCell = false
  /** How many cells a row must have. Columns after the last name may be left out. */
  readonly #width: number
  readonly #takesShortRows: boolean
  /** A database's dump adds nothing for a spreadsheet's sake. */
  readonly #isDump: boolean
  readonly #hasHeader: boolean
  readonly #headerIsBare: boolean
  #anyQuotedWord = false

  /** `first` is the header, or the first row if there is none. */
  constructor(first: Row, delimiter: string, { header = true, shortRows = false, types = {}, escape }: CsvOptions) {
    this.#isDump = Boolean(escape) && escape !== '"'
    const written = first.cells.map((cell) => (header ? textOf(this.contentOf(cell)).trim() : ''))
    const names = distinctNames(written)
    const declared = declaredReadings(types, names)
    this.columns = names.map((name) => new Column(name, declared.get(name)))
    this.delimiter = delimiter
    this.#hasHeader = header
    this.#takesShortRows = shortRows
    this.#headerIsBare = header && written.some((name, i) => name !== '' && !first.quoted?.[i])
    this.#width = header ? written.map(Boolean).lastIndexOf(true) + 1 : written.length
    for (const [i, name] of written.entries()) {
      if (!header || name === names[i]) continue
      const cause = name === '' ? 'has no name' : `repeats the name ${JSON.stringify(name)}`
      this.renamed.set(
        this.columns[i],
        `column ${i + 1} ${cause}, and is stored as ${JSON.stringify(names[i])}; ` +
          `if line ${first.line} is not the header, use { headerRow } or { header: false }`,
      )
    }
  }

  /** Whether quotes set text apart from values. They do not where a program quotes every cell. */
  get quotesMarkText(): boolean {
    return this.hasBareCell || (this.#headerIsBare && !this.#anyQuotedWord)
  }

  /** The cell without what was added for a spreadsheet's sake. */
  contentOf(cell: string): string {
    if (this.#isDump) return cell
    if (isTextFormula(cell)) return cell.slice(2, -1)
    return cell.charCodeAt(0) === 0x27 && MARKED.test(cell) ? cell.slice(1) : cell
  }

  /** Why `row` does not fit the table, if it does not. */
  misfit({ cells }: Row): ProllyError | undefined {
    const { length } = this.columns
    const isShort = cells.length < this.#width
    if (isShort ? this.#takesShortRows : cells.length <= length || cells.slice(length).every(isBlank)) return undefined
    return invalidInput(
      `the row has ${cells.length} ${cells.length === 1 ? 'cell' : 'cells'} where the ` +
        `${this.#hasHeader ? 'header' : 'first row'} has ${this.#width}; ` +
        `check { delimiter } and { headerRow }, ${isShort ? 'load such rows with { shortRows: true }, ' : ''}` +
        'or skip such rows with { onInvalid }',
    )
  }

  see({ cells, quoted, line }: Row): void {
    const { columns } = this
    const count = Math.min(cells.length, columns.length)
    for (let i = 0; i < count; i++) {
      const cell = cells[i]
      const column = columns[i]
      const isQuoted = quoted?.[i] === true
      if (cell === '') {
        if (isQuoted) column.hasEmptyQuotes = true
        continue
      }
      if (isTextFormula(cell) && !this.#isDump) {
        if (cell !== '=""') column.seeText(this.contentOf(cell), line)
        continue
      }
      const isValue = column.see(cell, line)
      if (!isQuoted) {
        if (isValue) column.hasBareValue = true
        this.hasBareCell ||= !PLACEHOLDER.test(cell)
      } else if (isValue) {
        if (!column.quotedValue && !this.#needsQuotes(cell.trim())) column.quotedValue = { text: textOf(cell), line }
      } else if (!this.hasBareCell && column.odd?.line === line) this.#anyQuotedWord ||= isWords(textOf(cell))
    }
  }

  /** Excel quotes a comma between tabs too. */
  #needsQuotes(cell: string): boolean {
    return cell.includes(this.delimiter) || (this.delimiter === '\t' && cell.includes(','))
  }
}

/** Text that would be text without quotes too. */
function isWords(text: string): boolean {
  return /^\p{L}[\p{L} .@_-]*[\p{L}.]$/u.test(text) && readingsOf(text) === 0
}

function distinctNames(written: string[]): string[] {
  const taken = new Set(written)
  const uses = new Map<string, number>()
  return written.map((name, i) => {
    const stem = name || `column${i + 1}`
    let count = (uses.get(stem) ?? 0) + 1
    let unique = count === 1 ? stem : `${stem}_${count}`
    while (unique !== name && taken.has(unique)) unique = `${stem}_${++count}`
    if (unique === name || name !== '') uses.set(stem, count)
    taken.add(unique)
    return unique
  })
}

/** A name may be given in another letter case, if only one column then has it. */
function declaredReadings(types: Record<string, string>, names: string[]): Map<string, number | undefined> {
  const entries = Object.entries(types).map(([given, kind]): [string, number | undefined] => {
    const matches = names.includes(given) ? [given] : names.filter((name) => name.toLowerCase() === given.toLowerCase())
    if (matches.length === 1) return [matches[0], KINDS.get(kind)]
    const advice = didYouMean(given, names) || `; the columns are ${names.slice(0, 20).join(', ')}`
    throw invalidArgument(`{ types } names ${JSON.stringify(given)}, which is not a column${advice}`)
  })
  return new Map(entries)
}
