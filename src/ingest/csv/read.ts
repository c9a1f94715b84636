/** Delimited text to documents, in two passes, since the last cell of a column may decide its kind. */
import { DocumentError, invalidArgument, LimitError, placed, type ProllyError } from '../../base/errors.js'
import type { Task } from '../../base/task.js'
import { BatchBuilder, type DocumentBatch } from '../input/batch.js'
import { notTextIn } from '../input/charset.js'
import { type Chunks, peekChunks } from '../input/chunks.js'
import type { ReadOptions } from '../input/options.js'
import { checkCsvOptions } from './check-options.js'
import { decide, type Field } from './decide.js'
import { RowEncoder } from './encode.js'
import { findLayout, type Layout } from './layout.js'
import { TableProfile } from './profile.js'
import {
  DOUBT_OF_NO_QUOTING,
  doubtOfHiddenRows,
  EVIDENCE_BYTES,
  mayHideRows,
  mayLackQuoting,
  QuotingJudge,
} from './quoting.js'
import { binaryOf, type Dialect, isBlank, type Row, RowSplitter } from './rows.js'
import { Spool } from './spool.js'

const SAMPLE_BYTES = 128 * 1024
const BYTE_ORDER_MARKS = /^(\xef\xbb\xbf)+/

/** The documents in `utf8`, which was decoded from `encoding`. None is yielded before the text has ended. */
export async function* readDelimited(
  utf8: Chunks,
  encoding: string,
  options: ReadOptions,
  task: Task,
): AsyncGenerator<DocumentBatch> {
  const { file, csv = {}, onWarning, onTable } = options
  checkCsvOptions(csv)
  const [head, chunks] = await peekChunks(utf8, SAMPLE_BYTES)
  const start = binaryOf(head)
  const sample = start.replace(BYTE_ORDER_MARKS, '')
  const layout = findLayout(sample, head.length < SAMPLE_BYTES, csv, file)
  const warn = (message: string): void => onWarning?.(file === undefined ? message : `${file}: ${message}`)
  const spool = new Spool()
  try {
    const splitter = new RowSplitter(layout.dialect, notTextIn(encoding))
    const rows = rowsOf(chunks, start.length - sample.length, splitter, layout, options)
    const [profile, firstLine] = await profileRows(rows, layout, spool, options, task)
    if (!profile) return
    const { fields, columns, warnings } = decide(profile, file)
    const headerRow = csv.header === false ? undefined : firstLine
    onTable?.({ file, delimiter: profile.delimiter, encoding, headerRow, columns })
    for (const message of [...layout.doubts, ...warnings]) warn(message)
    yield* encodeRows(spool, fields, options, task)
  } finally {
    spool.close()
  }
}

/** The rows after the first `skip` bytes, which lie in the first chunk. */
async function* rowsOf(
  chunks: Chunks,
  skip: number,
  splitter: RowSplitter,
  layout: Layout,
  { file, csv, onText }: ReadOptions,
): AsyncGenerator<Row[]> {
  let judge = isQuotingOpen(layout, csv) ? new QuotingJudge(layout.dialect, layout.width) : undefined
  try {
    for (let next; !(next = await chunks.next()).done; skip = 0) {
      onText?.()
      const text = binaryOf(next.value.subarray(skip))
      const quoteAt = judge?.find(text) ?? -1
      if (judge && quoteAt >= 0) {
        const before = splitter.unread + text.slice(0, quoteAt)
        const rowStart = Math.max(before.lastIndexOf('\n'), before.lastIndexOf('\r')) + 1
        const [ahead, rest] = await peekChunks(chunks, EVIDENCE_BYTES)
        chunks = rest
        const evidence = before.slice(rowStart) + text.slice(quoteAt) + binaryOf(ahead)
        if (judge.lacksQuoting(evidence.slice(0, EVIDENCE_BYTES), evidence.length < EVIDENCE_BYTES)) {
          splitter.quote = ''
          layout.doubts.push(DOUBT_OF_NO_QUOTING)
        }
        judge = undefined
      }
      yield* splitter.split(text, false)
    }
    yield* splitter.split('', true)
  } catch (error) {
    if (!(error instanceof DocumentError || error instanceof LimitError)) throw error
    throw placed(error, { file, line: splitter.line })
  } finally {
    await chunks.return(undefined)
  }
}

/** Whether it is for the text to show if it has quoting. */
function isQuotingOpen({ dialect }: Layout, csv: ReadOptions['csv']): boolean {
  return csv?.quote === undefined && dialect.quote !== '' && mayLackQuoting(dialect.delimiter)
}

/** Fills the spool. Returns what the rows showed and the line of the first, unless there is none. */
async function profileRows(
  pieces: AsyncIterable<Row[]>,
  layout: Layout,
  spool: Spool,
  options: ReadOptions,
  task: Task,
): Promise<[profile: TableProfile | undefined, firstLine: number]> {
  const { file, csv = {} } = options
  let profile: TableProfile | undefined
  let firstLine = 0
  let watchesQuotes = isQuotingOpen(layout, csv)
  for await (const rows of pieces) {
    for (const row of rows) {
      const { line } = row
      if (line < layout.firstLine || (!row.fault && isEmpty(row))) continue
      if (layout.isPadded) unpad(row)
      if (!profile) {
        if (row.fault) throw placed(row.fault, { file, line })
        const first = csv.header === false ? row : withSpacedQuotes(row, layout.dialect)
        profile = new TableProfile(first, layout.dialect.delimiter.replace(/(?<=.) $/, ''), csv)
        firstLine = line
        if (csv.header !== false) continue
      }
      if (watchesQuotes && mayHideRows(row, layout.dialect.delimiter)) {
        layout.doubts.push(doubtOfHiddenRows(line))
        watchesQuotes = false
      }
      const fault = row.fault ?? profile.misfit(row)
      if (fault) reject(fault, line, options)
      else {
        profile.see(row)
        spool.add(row, profile)
      }
    }
    if (task.tick()) await task.pause()
  }
  if (!profile && csv.headerRow !== undefined) {
    throw invalidArgument(`{ headerRow } is ${csv.headerRow}, but the text ends before that line`)
  }
  return [profile, firstLine]
}

function unpad({ cells, quoted }: Row): void {
  for (let i = 1; i < cells.length; i++) if (!quoted?.[i] && cells[i].startsWith(' ')) cells[i] = cells[i].slice(1)
}

/** A header read again so that a quote after spaces opens a name, as in `"id", "last, first"`. */
function withSpacedQuotes({ line, cells, quoted }: Row, { delimiter, quote }: Dialect): Row {
  const header = { line, cells: [] as string[], quoted: [] as boolean[] }
  const closes = (name: string): boolean => name.length > 1 && name.endsWith(quote)
  for (let i = 0; i < cells.length; i++) {
    const opens = quote !== '' && !quoted?.[i] && cells[i].startsWith(' ') && cells[i].trimStart().startsWith(quote)
    let last = i
    if (opens && !closes(cells[i].trim())) last = cells.findIndex((cell, k) => k > i && cell.includes(quote))
    const name = opens
      ? cells
          .slice(i, last + 1)
          .join(delimiter)
          .trim()
      : ''
    const isQuoted = closes(name)
    header.cells.push(isQuoted ? name.slice(1, -1).replaceAll(quote + quote, quote) : cells[i])
    header.quoted.push(isQuoted || quoted?.[i] === true)
    if (isQuoted) i = last
  }
  return header
}

/** A quoted cell may be an empty string, which only the second pass can tell. */
function isEmpty({ cells, quoted }: Row): boolean {
  return cells.every(isBlank) && !quoted
}

async function* encodeRows(
  spool: Spool,
  fields: Field[],
  options: ReadOptions,
  task: Task,
): AsyncGenerator<DocumentBatch> {
  const batch = new BatchBuilder()
  const encoder = new RowEncoder(fields)
  for (const page of spool.pages()) {
    for (let at = 0; at < page.length; at = encoder.end) {
      const before = batch.out.length
      const fault = encoder.write(batch.out, page, at)
      if (batch.out.length > before) batch.add(encoder.line)
      if (!fault && !batch.full) continue
      if (batch.count > 0) yield batch.take()
      if (fault) reject(fault, encoder.line, options)
      options.onText?.()
      if (task.tick()) await task.pause()
    }
  }
  if (batch.count > 0) yield batch.take()
}

function reject(fault: ProllyError, line: number, { file, onInvalid }: ReadOptions): void {
  placed(fault, { file, line })
  if (!onInvalid) throw fault
  onInvalid(fault)
}
