/** Checks the options of `ingest`, and fills in their defaults. */
import { invalidArgument, option } from '../../base/errors.js'
import { didYouMean } from '../../base/suggest.js'
import { parsePath } from '../../codec/path/field-path.js'
import { normalizeFields } from '../../index/fields.js'
import { tableOption } from '../../ingest/input/table-option.js'
import { type Destination, FORMATS, type IngestOptions, type Settings } from './options.js'

export function settingsOf(to: Destination, options: IngestOptions): Settings {
  const { format: given = 'auto', encoding, path, onInvalid, onWarning = to.access.warnings.onWarning } = options
  if (!FORMATS.includes(given)) {
    throw invalidArgument(`the format must be one of ${FORMATS.join(', ')}${didYouMean(String(given), FORMATS)}`)
  }
  const format = given === 'ndjson' ? 'json' : given === 'tsv' ? 'csv' : given
  const { delimiter = given === 'tsv' ? '\t' : undefined, quote, escape, shortRows, headerRow, header, types } = options
  const csv = { delimiter, quote, escape, shortRows, headerRow, header, types }
  const csvOption = tableOption(csv)
  if (csvOption && format !== 'auto' && format !== 'csv') {
    throw invalidArgument(`${option(csvOption)} is for CSV and TSV, and the format is ${given}`)
  }
  const rowKey = options.rowKey === undefined ? undefined : checkRowKey(options.rowKey, to, format)
  const { repeatedKeys = 'warn' } = options
  if (!['warn', 'allow', 'fail'].includes(repeatedKeys))
    throw invalidArgument('{ repeatedKeys } must be warn, allow or fail')
  const { replace = false, dryRun = false, confirm = false } = options
  if (typeof replace !== 'boolean') throw invalidArgument('{ replace } must be true or false')
  if (typeof dryRun !== 'boolean') throw invalidArgument('{ dryRun } must be true or false')
  if (typeof confirm !== 'boolean' && typeof confirm !== 'function')
    throw invalidArgument('{ confirm } must be true, false or a function')
  return { format, csv, encoding, path, rowKey, repeatedKeys, onInvalid, onWarning, replace, dryRun, confirm }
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
