/** ingest. */
import { type Command, InvalidArgumentError } from 'commander'
import type { CID, Database, DetectedTable, IngestOptions } from '../../node.js'
import { addCommand } from '../arguments/flags.js'
import { parseFields, parseWhole } from '../arguments/values.js'
import { isFile, withDatabase, writing } from '../databases/database.js'
import { undoAdvice } from '../databases/undo.js'
import { wrongUsage } from '../terminal/failure.js'
import { inputSize, pathOrInput } from '../terminal/input.js'
import { canAsk, confirm, longWork } from '../terminal/interrupt.js'
import { respell } from '../terminal/respell.js'
import { say, warn } from '../terminal/terminal.js'
import { counted, formatNumber } from '../terminal/units.js'

interface IngestFlags extends Pick<
  IngestOptions,
  | 'format'
  | 'encoding'
  | 'path'
  | 'rowKey'
  | 'repeatedKeys'
  | 'delimiter'
  | 'quote'
  | 'escape'
  | 'shortRows'
  | 'headerRow'
  | 'replace'
  | 'dryRun'
> {
  key?: string[]
  index?: string[][]
  skipInvalid?: boolean
  type?: Record<string, string>
  header: boolean
  yes?: boolean
}

const DELIMITER_NAMES: Record<string, string> = { ',': 'comma', ';': 'semicolon', '\t': 'tab', '|': 'bar' }
const COLUMNS_SHOWN = 40

export function addIngestCommand(program: Command): void {
  addCommand(
    program,
    'ingest <db> <collection> [file...]',
    'Load JSON, CSV or TSV, all or none. With no file, or "-", read standard input. Of several records with one key, the last wins.',
    [
      'ingest shop.db parts parts.ndjson --key sku --index kind,price --index name',
      'ingest shop.db parts old.json.gz --path data.rows --encoding windows-1252 --skip-invalid',
      'ingest shop.db sales sales.csv --row-key row --type zip:string --type sold:dmy',
      'ingest shop.db parts march.csv --replace --dry-run',
      'ingest shop.db users users.json --format mongo',
    ],
  )
    .option('--key <fields>', 'the primary key of a new collection, such as sku or depot,sku', parseFields)
    .option('--row-key <field>', 'key each record by its position, in a new field of this name')
    .option('--index <fields>', 'an index to create with the load; repeat it for more', addIndex)
    .option('--replace', 'make the collection equal to the input, by removing the documents that it lacks')
    .option('--dry-run', 'say what would happen, and write nothing')
    .option('-y, --yes', 'let --replace remove documents although the input is empty or had records skipped')
    .option('--format <format>', 'auto (the default), json, csv, tsv, mongo or nedb', parseFormat)
    .option('--skip-invalid', 'report each bad record and load the rest')
    .option('--repeated-keys <action>', 'if records share a key: warn (the default), allow or fail')
    .option('--encoding <name>', 'the code page of text that is not Unicode, such as windows-1252')
    .option('--path <field>', 'the field of a wrapper object that holds the documents')
    .option(
      '--type <field:kind>',
      "a field's kind: string, number, decimal-point, decimal-comma, boolean, date, dmy, mdy or ymd; repeat it for more",
      addType,
    )
    .optionsGroup('For CSV and TSV:')
    .option('--delimiter <character>', 'the character between cells, or "tab"', parseDelimiter)
    .option('--quote <character>', 'the character around a cell, or "none"', parseMark)
    .option('--escape <character>', "the character that escapes the next, such as '\\' in MySQL's dumps", parseMark)
    .option('--short-rows', 'load rows whose last cells are left out')
    .option('--header-row <line>', 'the line that names the columns, counted from 1', parseWhole)
    .option('--no-header', 'every row is data; the columns are column1, column2 and so on')
    .optionsGroup('Options:')
    .action(ingest)
}

function addIndex(text: string, earlier: string[][] = []): string[][] {
  return [...earlier, parseFields(text)]
}

function addType(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const match = /^(.+):([^:]+)$/s.exec(text)
  if (!match) throw new InvalidArgumentError('Write it as FIELD:KIND, such as zip:string.')
  return { ...earlier, [match[1]]: match[2] }
}

/** The library checks the name. */
function parseFormat(text: string): string {
  return text.toLowerCase().replace(/^jsonl$/, 'ndjson')
}

function parseMark(text: string): string {
  return text.toLowerCase() === 'none' ? '' : text === '\\\\' ? '\\' : text
}

function parseDelimiter(text: string): string {
  const name = text === '\\t' ? 'tab' : text.toLowerCase()
  return Object.keys(DELIMITER_NAMES).find((delimiter) => DELIMITER_NAMES[delimiter] === name) ?? text
}

async function ingest(location: string, name: string, files: string[], flags: IngestFlags): Promise<void> {
  if (files.length === 0 && /\.\w+$/.test(name) && isFile(name)) {
    throw wrongUsage(`${name} is a file; name the collection first, as in: prollydb ingest DB COLLECTION FILE`)
  }
  if (files.indexOf('-') !== files.lastIndexOf('-')) throw wrongUsage('standard input ("-") can be read only once')
  const inputs = (files.length > 0 ? files : ['-']).map((file) => {
    const source = pathOrInput(file)
    return typeof source === 'string' ? source : { source, name: 'standard input', size: inputSize() }
  })
  const { format, encoding, path, rowKey, repeatedKeys, delimiter, quote, escape, shortRows, headerRow } = flags
  const { replace, dryRun } = flags
  const load = async (db: Database): Promise<void> => {
    const before = dryRun ? undefined : await rootToGoBackTo(db)
    const summary = await db.ingest(name, inputs, {
      ...{ replace, dryRun },
      confirm: flags.yes ?? (canAsk() && ((doubt) => confirm(`${doubt}; go on?`))),
      ...{ format, encoding, path, rowKey, repeatedKeys, delimiter, quote, escape, shortRows, headerRow },
      header: flags.header ? undefined : false,
      types: flags.type,
      primaryKey: flags.key,
      indexes: flags.index,
      onInvalid: flags.skipInvalid ? (error) => say(`skipped ${respell(error.message)}`) : undefined,
      onWarning: warn,
      ...longWork(),
    })
    const { documents, added, replaced, changed, removed, unchanged, skipped, tables } = summary
    tables?.forEach(sayDetected)
    if (documents + skipped === 0 && !removed) warn('the input holds no documents')
    const counts = Object.entries(
      replace ? { added, changed, removed, unchanged, ...(skipped > 0 && { skipped }) } : { added, replaced, skipped },
    ).map(([what, n = 0]) => `${formatNumber(n)} ${what}`)
    say(
      `${dryRun ? 'would ingest' : 'ingested'} ${counted(documents, 'document')} into "${name}": ${counts.join(', ')}`,
    )
    if (before && !before.equals(db.root)) say(undoAdvice(location, before))
  }
  await (dryRun ? withDatabase(location, { create: false }, load) : writing(location, load, { create: true }))
}

/** A new database has nothing to go back to, and a device cannot restore. */
async function rootToGoBackTo(db: Database): Promise<CID | undefined> {
  return (await db.listCollections()).length === 0 || (await db.info()).device ? undefined : db.root
}

function sayDetected({ file, delimiter, encoding, headerRow, columns }: DetectedTable): void {
  const separated = columns.length > 1 ? `${DELIMITER_NAMES[delimiter] ?? JSON.stringify(delimiter)}-separated, ` : ''
  const header = headerRow === undefined ? 'no header' : `header on line ${headerRow}`
  say(`read ${file} as CSV: ${separated}${encoding}, ${header}, ${counted(columns.length, 'column')}`)
  const shown = columns
    .slice(0, COLUMNS_SHOWN)
    .map(({ name, kind, spelling }) => `${name}: ${kind}${spelling ? ` (${spelling})` : ''}`)
  if (columns.length > shown.length) shown.push(`and ${formatNumber(columns.length - shown.length)} more`)
  if (shown.length > 0) say(`  ${shown.join(', ')}`)
}
