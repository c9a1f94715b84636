/** Finds the delimiter and the header from the start of the text. */
import { option, placed } from '../../base/errors.js'
import { invalidInput } from '../../codec/json/explain.js'
import type { CsvOptions } from '../input/options.js'
import { mayLackQuoting } from './quoting.js'
import { kindOf, PLACEHOLDER, readingsOf } from './readings.js'
import { type Dialect, firstRows, isBlank, type Row, textOf } from './rows.js'

/** In a tie the earlier wins, since it is the less likely to be part of a value. */
const DELIMITERS = ['\t', ';', '|', ',']
const SEP_LINE = /^"?sep=([^\r\n"])"?[,;\t]*[\r\n]/i
const SAMPLE_ROWS = 200
/** How many rows under a header are looked at for the kinds of its columns. */
const ROWS_BELOW = 20

export interface Layout {
  /** Its delimiter has the space after it, if every one has a space after it. */
  dialect: Dialect
  /** The usual number of cells. */
  width: number
  /** The line of the header, or without one of the first row. */
  firstLine: number
  /** Whether a space that is not part of the value starts each bare cell after the first. */
  isPadded: boolean
  /** What was chosen on little evidence. */
  doubts: string[]
}

/** The sample under one delimiter. */
interface Trial {
  delimiter: string
  rows: Row[]
  /** The usual number of cells. */
  width: number
  /** Zero if the delimiter does not make a table. */
  score: number
}

/** `sample` has one character for each byte, and `isWhole` if the text ends with it. */
export function findLayout(sample: string, isWhole: boolean, options: CsvOptions, file?: string): Layout {
  const stated = SEP_LINE.exec(sample)?.[1]
  const from = options.headerRow ?? (stated === undefined ? 1 : 2)
  const under = (dialect: Dialect): Trial =>
    trial(dialect.delimiter, firstRows(sample, isWhole, dialect, SAMPLE_ROWS, from), options.shortRows)
  const attempt = (delimiter: string): Trial => {
    const dialect = dialectOf(delimiter, options)
    const quoting = under(dialect)
    if (fitsAll(quoting) || options.quote !== undefined || !mayLackQuoting(delimiter)) return quoting
    const plain = under({ ...dialect, quote: '' })
    return fitsAll(plain) ? plain : quoting
  }
  const given = options.delimiter ?? stated
  const doubts: string[] = []
  const best = given === undefined ? bestOf(DELIMITERS.map(attempt), doubts) : attempt(given)
  const spaced = best.score > 0 && options.delimiter === undefined ? attempt(`${best.delimiter} `) : undefined
  const { delimiter, rows, width } = spaced && isSpaced(best, spaced) ? spaced : best
  const isPadded = options.delimiter === undefined && delimiter === best.delimiter && startWithSpaces(best)
  const layout = { dialect: dialectOf(delimiter, options), width, isPadded, doubts }
  const nulled = rows.find(({ cells, quoted }) => cells.some((cell, i) => cell === '\\N' && !quoted?.[i]))
  if (nulled && options.escape === undefined) {
    doubts.push(
      `line ${nulled.line} has \\N, as a database's dump does for NULL; if it is one, use ${option('escape', '\\')}`,
    )
  }
  if (options.headerRow !== undefined) return { ...layout, firstLine: from }
  if (options.header === false || rows.length === 0) return { ...layout, firstLine: rows[0]?.line ?? from }

  const underLabels = namesUnderLabels(rows, width)
  const hasLabels = underLabels > 0 && areSurelyLabels(rows, underLabels, width)
  const usual = headerIndex(rows, width)
  const index = hasLabels ? underLabels : usual
  const { line } = rows[index]
  if (looksLikeData(rows, index)) {
    const message = `this row looks like data, not the names of columns; say that there is no header with { header: false }, or where it is with ${option('headerRow', line)}`
    throw placed(invalidInput(message), { file, line })
  }
  const above = rows[index - 1] as Row | undefined
  const isAsFull = above && filled(above) >= filled(rows[index]) && isWideTitle(rows, index - 1)
  if (above && (index !== usual || !isOverValues(rows, index) || isAsFull)) {
    doubts.push(`line ${line} is taken as the header and what is above it as a title; if not, use { headerRow }`)
  }
  const rival = underLabels > index ? rows[underLabels] : rivalHeader(rows, index)
  if (rival)
    doubts.push(
      `line ${line} is taken as the header; if it is line ${rival.line}, use ${option('headerRow', rival.line)}`,
    )
  return { ...layout, firstLine: line }
}

function dialectOf(delimiter: string, { quote, escape = '' }: CsvOptions): Dialect {
  // A dump with tabs and escapes has no quotes unless it was asked for them.
  quote ??= delimiter === '\t' && escape !== '' && escape !== '"' ? '' : '"'
  // A quote that escapes itself is the usual doubling.
  return { delimiter, quote, escape: escape === quote ? '' : escape }
}

/** A delimiter is good if it gives rows of one width, and better if their cells are values. */
function trial(delimiter: string, rows: Row[], shortRows = false): Trial {
  const widest = shortRows ? Math.max(...rows.map(({ cells }) => cells.length)) : undefined
  const counts = new Map<number, number>()
  for (const { cells } of rows) {
    const width = widest ?? cells.length
    if (cells.length > 1) counts.set(width, (counts.get(width) ?? 0) + 1)
  }
  const [width, count] = [...counts].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0] ?? [1, 0]
  const start = rows.findIndex(({ cells }) => cells.length > 1)
  const isTable = start === 0 || (count >= 2 && 2 * count > rows.length - start)
  // Under a single name, `1,5` is one value.
  const isOneColumn = start === 1 && rows.slice(1).every(({ cells }) => readingsOf(textOf(cells.join(delimiter))) !== 0)
  if (!isTable || isOneColumn) return { delimiter, rows, width: 1, score: 0 }
  const cells = rows.slice(-ROWS_BELOW).flatMap((row) => row.cells.slice(0, 64))
  const values = cells.filter((cell) => kindOfCell(cell) !== 'string').length
  const torn = cells.filter((cell) => DELIMITERS.slice(0, DELIMITERS.indexOf(delimiter)).some((d) => cell.includes(d)))
  return { delimiter, rows, width, score: count / rows.length + (values - torn.length / 2) / (4 * cells.length) + 1 }
}

function bestOf(trials: Trial[], doubts: string[]): Trial {
  // One that needs no title comes first: `a,1;2;3` under `id,tags` has more values between its semicolons.
  const [best, next] = [...trials].sort((a, b) => Number(fitsAll(b)) - Number(fitsAll(a)) || b.score - a.score)
  if (best.score === 0) {
    // There is one column, which the delimiter had better not split.
    return [...trials].reverse().find(({ rows }) => rows.every(({ cells }) => cells.length <= 1)) ?? best
  }
  if (fitsAll(next)) {
    const [chosen, other] = [best, next].map(({ delimiter }) => JSON.stringify(delimiter))
    doubts.push(`the delimiter is taken to be ${chosen}, though ${other} would fit too; { delimiter } settles it`)
  }
  return best
}

function fitsAll({ score, rows, width }: Trial): boolean {
  return score > 0 && rows.every(({ cells }) => cells.length === width)
}

function startWithSpaces({ rows }: Trial): boolean {
  const bare = rows.flatMap(({ cells, quoted }) => cells.filter((cell, i) => i > 0 && cell !== '' && !quoted?.[i]))
  return bare.length > 0 && bare.every((cell) => cell.startsWith(' '))
}

/** Whether a space follows every delimiter of the table. It would hide the quotes that open cells. */
function isSpaced(plain: Trial, spaced: Trial): boolean {
  const isWhollySplit = ({ cells, quoted }: Row): boolean =>
    cells.every((cell, i) => quoted?.[i] || !cell.includes(plain.delimiter))
  const widths = new Map(spaced.rows.filter(isWhollySplit).map(({ line, cells }) => [line, cells.length]))
  const rows = plain.rows.filter(({ cells }) => cells.length >= plain.width)
  return spaced.width > 1 && rows.every(({ line }) => widths.get(line) === spaced.width)
}

/** The first row that is not part of a title. */
function headerIndex(rows: Row[], width: number): number {
  const span = Math.max(1, ...rows.filter(({ cells }) => cells.length === width).map(filled))
  const labelled = labelledRows(rows)
  const isTitle = (row: Row, i: number): boolean => {
    const next = rows.at(i + 1)
    if (!next) return false
    if (isWideTitle(rows, i)) return true
    if (span === 1) return false
    if ((filled(row) === 1 && !isBlank(row.cells[0])) || (i < labelled && isLabelled(row))) return true
    if (filled(row) >= span && row.cells.length >= width) return isComment(row) && isNames(next)
    if (2 * filled(row) < span || (next.line > row.line + 1 && isNames(next))) return true
    return isOverValues(rows, i + 1) && (isNames(next) || (row.cells.length < width && next.cells.length < width))
  }
  const index = rows.findIndex((row, i) => !isTitle(row, i))
  return index > 0 && looksLikeData(rows, index) && rows[index - 1].cells.length > 1 ? index - 1 : index
}

/** The index of a row of names that is wider than all of several rows such as `From;2024-06-02` above it, or 0. */
function namesUnderLabels(rows: Row[], width: number): number {
  const index = rows.findIndex((row) => filled(row) > 2 && row.cells.length >= width)
  if (index < 2 || index === rows.length - 1) return 0
  const [above, names, first] = [rows.slice(0, index), rows[index], rows[index + 1]]
  if (!isHeading(names) || filled(first) <= 2 || filled(first) > filled(names)) return 0
  if (above.some((row) => filled(row) >= filled(names))) return 0
  return isOverValues(rows, index) || above.every(({ cells }) => cells.length < names.cells.length) ? index : 0
}

/**
 * The rows above `index` may instead be a table whose last cells are often empty, or whose later rows have a stray
 * delimiter. They are not if the row at `index` has names over values in their columns, or starts a longer, wider table.
 */
function areSurelyLabels(rows: Row[], index: number, width: number): boolean {
  if (
    kindsBelow(rows, index)
      .slice(0, 2)
      .some((kind) => kind !== 'string')
  )
    return true
  return rows.length > 2 * index && rows.slice(0, index).every(({ cells }) => cells.length < width)
}

/** Labels above a table of two columns look like its rows, but for a later row of text with only values below. */
function rivalHeader(rows: Row[], index: number): Row | undefined {
  if (filled(rows[index]) !== 2 || isOverValues(rows, index)) return undefined
  const firstValues = rows.findIndex((row, i) => i > index && !isNames(row))
  const last = firstValues - 1
  const isRival = last > index + 1 && last < rows.length - 3 && isHeading(rows[last]) && isOverValues(rows, last)
  return isRival ? rows[last] : undefined
}

function isHeading(row: Row): boolean {
  return isNames(row) && !row.cells.some((cell) => PLACEHOLDER.test(cell))
}

/** Whether a row is a title however many cells it fills: a gap follows, and then names directly above values. */
function isWideTitle(rows: Row[], index: number): boolean {
  const [row, names, first] = rows.slice(index, index + 3) as [Row, Row?, Row?]
  if (!names || !first || names.line === row.line + 1 || first.line > names.line + 1) return false
  return filled(names) >= filled(first) && isHeading(names) && isOverValues(rows, index + 1)
}

function isOverValues(rows: Row[], index: number): boolean {
  return kindsBelow(rows, index).some((kind) => kind !== 'string')
}

/** How many rows such as `Customer:;ACME` come before a gap and a row of names. */
function labelledRows(rows: Row[]): number {
  const end = rows.findIndex((row) => filled(row) > 1 && !isLabelled(row))
  return end > 0 && rows[end].line > rows[end - 1].line + 1 && isNames(rows[end]) ? end : 0
}

function isLabelled(row: Row): boolean {
  return filled(row) === 2 && row.cells[0].trimEnd().endsWith(':')
}

/** Whether a row has values wherever the rows below have, unless they are years in a row, which name columns. */
function looksLikeData(rows: Row[], index: number): boolean {
  const { cells, quoted } = rows[index]
  const below = kindsBelow(rows, index)
  const values = cells.filter((cell, i) => kindOfCell(cell) !== 'string' && !quoted?.[i])
  const areYears = values.every((cell, i) => /^(19|20)\d\d$/.test(cell) && (i === 0 || cell > values[i - 1]))
  if (values.length === 0 || (values.length > 1 && areYears)) return false
  const agrees = (cell: string, i: number): boolean => below[i] === 'string' || below[i] === kindOfCell(cell)
  if (index === rows.length - 1) return true
  return below.some((kind) => kind !== 'string') && cells.every((cell, i) => isBlank(cell) || agrees(cell, i))
}

/** For each cell of a row, the one kind of the cells below it. */
function kindsBelow(rows: Row[], index: number): string[] {
  const below = rows.slice(index + 1, index + 1 + ROWS_BELOW)
  return rows[index].cells.map((_, i) => {
    const cells = below.map((row) => row.cells[i] ?? '').filter((cell) => !isBlank(cell))
    const kinds = new Set(cells.map(kindOfCell))
    return kinds.size === 1 ? [...kinds][0] : 'string'
  })
}

function isComment({ cells, quoted }: Row): boolean {
  return cells[0].startsWith('# ') && !quoted?.[0]
}

function isNames({ cells }: Row): boolean {
  return cells.every((cell) => kindOfCell(cell) === 'string')
}

function kindOfCell(cell: string): string {
  return kindOf(readingsOf(textOf(cell).trim()))
}

function filled({ cells }: Row): number {
  return cells.reduce((count, cell) => count + Number(!isBlank(cell)), 0)
}
