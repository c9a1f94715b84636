/** Text on its way into a collection: the arguments of `ingest`. The work is in ./load-inputs.ts, which loads on first use. */
import { isBytes } from '../../base/bytes.js'
import { invalidArgument, option } from '../../base/errors.js'
import { importing } from '../../base/on-demand.js'
import { TASK_OPTIONS } from '../../base/options.js'
import { type ByteSource, isByteSource, type NamedSource, ownedSource } from '../../base/source.js'
import { didYouMean } from '../../base/suggest.js'
import { Task } from '../../base/task.js'
import { parsePath } from '../../codec/path/field-path.js'
import { isMap } from '../../codec/value.js'
import { normalizeFields } from '../../index/fields.js'
import { CSV_OPTIONS, tableOption } from '../../ingest/input/options.js'
import { type Destination, FORMATS, type IngestOptions, type IngestSummary, type Settings } from './options.js'

/** Text to load: a stream or bytes, a file's path (in Node), or a list of these, read in order as one load. */
export type IngestInput = ByteSource | string | NamedSource | readonly (ByteSource | string | NamedSource)[]

export const INGEST_OPTIONS = [
  ...['format', 'encoding', 'path', 'rowKey', 'repeatedKeys', 'onInvalid', 'onWarning'],
  ...CSV_OPTIONS,
  ...TASK_OPTIONS,
]

export async function ingest(to: Destination, input: IngestInput, options: IngestOptions): Promise<IngestSummary> {
  const settings = settingsOf(to, options)
  const task = new Task(options)
  const inputs = (Array.isArray(input) ? input : [input]).map(ownedInput)
  to.access.writer.checkWritable()
  const { loadInputs } = await importing('ingest', import('./load-inputs.js'))
  return loadInputs(to, inputs, settings, task)
}

function settingsOf(to: Destination, options: IngestOptions): Settings {
  const { format: given = 'auto', encoding, path, onInvalid, onWarning = to.access.warnings.onWarning } = options
  if (!FORMATS.includes(given)) {
    throw invalidArgument(`the format must be one of ${FORMATS.join(', ')}${didYouMean(String(given), FORMATS)}`)
  }
  const format = given === 'ndjson' ? 'json' : given === 'tsv' ? 'csv' : given
  const { delimiter = given === 'tsv' ? '\t' : undefined, quote, escape, shortRows, headerRow, header, types } = options
  const csv = { delimiter, quote, escape, shortRows, headerRow, header, types: isMap(types) ? { ...types } : types }
  const csvOption = tableOption(csv)
  if (csvOption && format !== 'auto' && format !== 'csv') {
    throw invalidArgument(`${option(csvOption)} is for CSV and TSV, and the format is ${given}`)
  }
  const rowKey = options.rowKey === undefined ? undefined : checkRowKey(options.rowKey, to, format)
  const { repeatedKeys = 'warn' } = options
  if (!['warn', 'allow', 'fail'].includes(repeatedKeys))
    throw invalidArgument('{ repeatedKeys } must be warn, allow or fail')
  return { format, csv, encoding, path, rowKey, repeatedKeys, onInvalid, onWarning }
}

/** Returns the field as a primary key spells it. */
function checkRowKey(given: unknown, { create }: Destination, format: Settings['format']): string {
  if (typeof given !== 'string' || given === '' || parsePath(given).names.length > 1) {
    throw invalidArgument('the row key must be the name of a top-level field, such as "row"')
  }
  const [rowKey] = normalizeFields([given], 'a primary key')
  const primaryKey = create?.primaryKey ?? [rowKey]
  if (primaryKey.length !== 1 || primaryKey[0] !== rowKey) {
    throw invalidArgument('{ rowKey } names the primary key, so give no other with { primaryKey }')
  }
  if (format === 'nedb') throw invalidArgument('the documents of a NeDB file have an _id and no order, so no row key')
  return rowKey
}

/** A path, or a named source that the caller can no longer change. */
function ownedInput(input: unknown): NamedSource | string {
  if (typeof input === 'string') return input
  const given = (isMap(input) && 'source' in input ? input : { source: input }) as NamedSource
  const { source } = given
  if (!isByteSource(source)) throw invalidArgument('ingest takes a stream, bytes or a path; for objects, use putMany')
  // A Node file stream knows its path.
  const { path } = source as { path?: unknown }
  const name = typeof path === 'string' ? path : undefined
  return { name, size: isBytes(source) ? source.length : undefined, ...given, source: ownedSource(source) }
}
