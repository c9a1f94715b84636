/**
 * Most text between tabs or bars has no quoting, and a quote at the start of a cell is then only text. Until a cell
 * starts with one, both readings agree, so the choice is made there, however far into the file that is.
 */
import { type Dialect, firstRows, type Row } from './rows.js'

/** How much text, from the row with that cell on, the choice rests on. */
export const EVIDENCE_BYTES = 128 * 1024
/** A spreadsheet, or our own writer, puts a cell that has one of these in quotes. */
const NEEDS_QUOTES = /[",]/
const AS_TEXT = '{ quote: "" }'

export function mayLackQuoting(delimiter: string): boolean {
  return delimiter === '\t' || delimiter === '|'
}

export class QuotingJudge {
  readonly #dialect: Dialect
  readonly #width: number
  readonly #opening: RegExp
  #last = '\n'
  #passedNeedyCell = false

  /** `width` is the usual number of cells in a row. */
  constructor(dialect: Dialect, width: number) {
    this.#dialect = dialect
    this.#width = width
    this.#opening = new RegExp(`[${dialect.delimiter}\\r\\n]"`)
  }

  /** Takes each piece of the text in turn. Returns the offset in it of the first quote that opens a cell, or -1. */
  find(piece: string): number {
    const at = piece.includes('"') ? (this.#last + piece).search(this.#opening) : -1
    this.#passedNeedyCell ||= NEEDS_QUOTES.test(at < 0 ? piece : piece.slice(0, at))
    this.#last = piece.at(-1) ?? this.#last
    return at
  }

  /** Whether quotes are only text. `text` starts with the row of that first quote, and `isWhole` if nothing follows. */
  lacksQuoting(text: string, isWhole: boolean): boolean {
    const { delimiter } = this.#dialect
    const rowsUnder = (quote: string): Row[] => firstRows(text, isWhole, { ...this.#dialect, quote }, Infinity)
    const isMisfit = ({ cells }: Row): boolean => cells.length !== this.#width
    const [rows, lines] = [rowsUnder('"'), rowsUnder('')]
    const bare = rows.filter(({ quoted, cells }) => !quoted && cells.length > 0)
    if (lines.filter(isMisfit).length > bare.filter(isMisfit).length) return false
    // The quote is still open where the evidence ends, and every line on the way is a row.
    if (rows.length === 0) return lines.length > 1

    const others = rows.filter(({ quoted, cells }) => quoted || cells.length === 0)
    const broken = others.filter(isMisfit).length
    const hiding = others.filter((row) => !isMisfit(row) && mayHideRows(row, delimiter)).length
    const sound = others.length - broken - hiding
    const needy = rows.filter(({ cells, quoted }) => cells.some((cell, i) => !quoted?.[i] && NEEDS_QUOTES.test(cell)))
    const signs = needy.length + Number(this.#passedNeedyCell)
    // Quoting that is well-formed, and all that a writer who quotes would need, is believed.
    if (broken === 0 && (hiding === 0 || signs === 0)) return false
    return broken + hiding + needy.filter(({ cells }) => cells.some(hasLoneQuote)).length >= sound
  }
}

function hasLoneQuote(cell: string): boolean {
  return cell.split('"').length % 2 === 0
}

/** Whether a row spans lines that would each be a whole row if quotes were text. */
export function mayHideRows({ cells, quoted }: Row, delimiter: string): boolean {
  if (!quoted || !cells.some((cell, i) => quoted[i] && cell.includes(delimiter))) return false
  const lines = cells.join(delimiter).split(/[\r\n]+/)
  return lines.length > 1 && lines.every((line) => line.split(delimiter).length === cells.length)
}

export function doubtOfHiddenRows(line: number): string {
  return (
    `a cell in quotes on line ${line} takes in the lines below, which look like rows of their own; ` +
    `if they are, use ${AS_TEXT}, and if not, { quote: "\\"" }`
  )
}

export const DOUBT_OF_NO_QUOTING =
  'the file seems to have no quoting, so quotes at the start of cells are kept as text; ' +
  `${AS_TEXT} accepts that, and { quote: "\\"" } reads them as quoting`
