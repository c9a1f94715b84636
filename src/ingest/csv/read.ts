/** Delimited text to documents, in two passes, since the last cell of a column may decide its kind. */
import { DocumentError, invalidArgument, LimitError, placed, type ProllyError } from '../../base/errors.js'
import { didYouMean } from '../../base/suggest.js'
import type { Task } from '../../base/task.js'
import { isMap } from '../../codec/value.js'
import { BatchBuilder, type DocumentBatch } from '../input/batch.js'
import { notTextIn } from '../input/charset.js'
import { type Chunks, peekChunks } from '../input/chunks.js'
import type { CsvOptions, ReadOptions } from '../input/options.js'
import { decide, type Field } from './decide.js'
import { RowEncoder } from './encode.js'
import { findLayout, type Layout } from './layout.js'
import { TableProfile } from './profile.js'
import { KINDS } from './readings.js'
import { binaryOf, isBlank, type Row, RowSplitter } from './rows.js'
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
    const splitter = new RowSplitter(layout.delimiter, notTextIn(encoding))
    const rows = rowsOf(chunks, start.length - sample.length, splitter, options)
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

function checkCsvOptions({ delimiter, headerRow, header, types = {} }: CsvOptions): void {
  if (delimiter !== undefined && !(typeof delimiter === 'string' && /^[^"\r\n\ufeff]{1,8}$/.test(delimiter))) {
    throw invalidArgument('the delimiter option (--delimiter) must be a character other than a quote or a line end')
  }
  if (headerRow !== undefined && !(Number.isInteger(headerRow) && headerRow >= 1)) {
    throw invalidArgument('the headerRow option (--header-row) must be the number of a line, counted from 1')
  }
  if (header !== undefined && typeof header !== 'boolean') throw invalidArgument('the header option must be a boolean')
  if (!isMap(types)) throw invalidArgument('the types option must map the names of columns to kinds')
  for (const kind of Object.values(types)) {
    if (KINDS.has(kind)) continue
    const advice = didYouMean(String(kind), KINDS.keys()) || `; use one of ${[...KINDS.keys()].join(', ')}`
    throw invalidArgument(`the types option (--type) does not know the kind ${JSON.stringify(kind)}${advice}`)
  }
}

/** The rows after the first `skip` bytes, which lie in the first chunk. */
async function* rowsOf(
  chunks: Chunks,
  skip: number,
  splitter: RowSplitter,
  { file, onText }: ReadOptions,
): AsyncGenerator<Row[]> {
  try {
    for await (const chunk of chunks) {
      onText?.()
      yield* splitter.split(binaryOf(chunk.subarray(skip)), false)
      skip = 0
    }
    yield* splitter.split('', true)
  } catch (error) {
    if (!(error instanceof DocumentError || error instanceof LimitError)) throw error
    throw placed(error, { file, line: splitter.line })
  }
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
  for await (const rows of pieces) {
    for (const row of rows) {
      const { line } = row
      if (line < layout.firstLine || (!row.fault && isEmpty(row))) continue
      if (layout.isPadded) unpad(row)
      if (!profile) {
        if (row.fault) throw placed(row.fault, { file, line })
        profile = new TableProfile(row, layout.delimiter.replace(/(?<=.) $/, ''), csv)
        firstLine = line
        if (csv.header !== false) continue
      }
      const fault = row.fault ?? profile.misfit(row)
      if (fault) reject(fault, line, options)
      else {
        profile.see(row)
        spool.add(row, profile.columns.length)
      }
    }
    if (task.tick()) await task.pause()
  }
  if (!profile && csv.headerRow !== undefined) {
    throw invalidArgument(`the headerRow option (--header-row) is ${csv.headerRow}, but the text ends before that line`)
  }
  return [profile, firstLine]
}

function unpad({ cells, quoted }: Row): void {
  for (let i = 1; i < cells.length; i++) if (!quoted?.[i] && cells[i].startsWith(' ')) cells[i] = cells[i].slice(1)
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
