/** CSV and TSV, written so that a spreadsheet runs nothing and `ingest` reads the same flat documents back. */
import { stringifyJson, type Value } from '../../node.js'
import { TextOutput } from '../terminal/output.js'
import { printable } from '../terminal/quoting.js'
import { warn } from '../terminal/terminal.js'
import { type Batches, Columns, type Layout } from './layout.js'
import { Losses } from './losses.js'
import { Spool } from './spool.js'

/** Text that is marked already is marked again, since a reader takes one apostrophe off. */
const FORMULA = /^'*[=+\-@\t\r]/
/** Every delimiter that a reader might detect, space that it might trim, and the start of JSON or of a comment. */
const FRAGILE = /[",;|\t\r\n]|^[\s#/<[{`]|\s$|^$|^sep=/i
/** What a reader might take for a number or a date, unless it is quoted: a digit before any letter, or as in `May 4 99`. */
const NUMERIC = /^\P{L}*\d|^\p{L}{3,}\.?[-/ ]\d\d?\p{L}*[-/ ]\d\d/u
/** True and false in the languages that `ingest` reads. */
const BOOLEANS = new Set(
  [
    'true wahr vrai verdadero vero verdadeiro waar sant sann sand tosi prawda pravda igaz doğru истина',
    'false falsch faux falso onwaar falskt usann falsk epätosi fałsz nepravda hamis yanliş yanlış ложь',
  ].flatMap((words) => words.split(' ')),
)
const LONGEST_BOOLEAN = 10

export async function printDelimited<Row>(
  delimiter: string,
  batches: Batches<Row>,
  layout: Layout<Row>,
): Promise<void> {
  const columns = new Columns(layout)
  const losses = new Losses()
  const output = new TextOutput()
  const cellsOf = (row: Row): string[] => {
    const values = columns.valuesOf(row)
    losses.see(values)
    return values.map(cellOf)
  }
  const lineOf = (cells: string[]): string => {
    losses.seeWritten(cells)
    return `${cells.join(delimiter)}${delimiter.repeat(columns.names.length - Math.max(1, cells.length))}\n`
  }
  const header = (): string => lineOf(columns.names.map(textCell))

  if (layout.fieldsOf) {
    const spool = new Spool()
    try {
      for await (const rows of batches) for (const row of rows) spool.add(cellsOf(row))
      if (columns.names.length > 0) {
        output.add(header())
        await output.printAll([spool.rows()], lineOf)
      }
    } finally {
      spool.close()
    }
  } else {
    output.add(header())
    await output.printAll(batches, (row) => lineOf(cellsOf(row)))
  }
  const warning = losses.warning(columns.names)
  if (warning) warn(warning)
}

function cellOf(value: Value | undefined): string {
  if (value === undefined || value === null) return ''
  if (typeof value === 'string') return textCell(value)
  return typeof value === 'object' ? textCell(stringifyJson(value)) : stringifyJson(value)
}

function textCell(text: string): string {
  const marked = FORMULA.test(text) ? `'${text}` : text
  const shown = process.stdout.isTTY ? printable(marked) : marked
  const isBoolean = shown.length <= LONGEST_BOOLEAN && BOOLEANS.has(shown.toLowerCase())
  return isBoolean || FRAGILE.test(shown) || NUMERIC.test(shown) ? `"${shown.replaceAll('"', '""')}"` : shown
}
