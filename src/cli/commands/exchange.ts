/** export and import. */
import { type Command, InvalidArgumentError, Option } from 'commander'
import type { CID, Database, ExportOptions, ImportOptions } from '../../node.js'
import {
  addCommand,
  type BudgetFlags,
  budgetOf,
  type ReadFlags,
  type TrustFlags,
  withBudgetFlags,
  withReadFlags,
  withTrustFlags,
} from '../arguments/flags.js'
import { parseFields } from '../arguments/values.js'
import {
  commitsWhatItGives,
  isFolder,
  isWritable,
  reading,
  withMain,
  withOther,
  writing,
} from '../databases/database.js'
import { wrongUsage } from '../terminal/failure.js'
import { interruption, longWork } from '../terminal/interrupt.js'
import { print, printLine } from '../terminal/output.js'
import { isSameFile } from '../terminal/replace-file.js'
import { say, warn } from '../terminal/terminal.js'
import { counted, formatBytes } from '../terminal/units.js'

interface ExportFlags extends ReadFlags, BudgetFlags, Pick<ExportOptions, 'format' | 'history' | 'tags'> {
  since?: string
}

export interface ReceiveFlags extends BudgetFlags {
  key?: ImportOptions['primaryKeys']
}

export function addExchangeCommands(program: Command): void {
  const exportCommand = addCommand(
    program,
    'export <db> <out.car>',
    'Commit the database and write it to a CAR file. "-" is standard output.',
    ['export shop.db shop.car', 'export shop.db news.car --since bafyrei…', 'export shop.db - | gzip > shop.car.gz'],
  )
    .option('--since <revision>', 'write only what a holder of this root, commit, tag, branch or date lacks')
    .option('--tags', 'carry the tags too, with their contents')
    .addOption(
      new Option('--format <format>', 'indexed is for static hosting, go for ipld-prolly-indexer')
        .choices(['car', 'indexed', 'go'])
        .default('car'),
    )
    .option(
      '--no-history',
      'leave out the contents of earlier commits, and so all deleted documents, except those that --tags carries',
    )
  withBudgetFlags(withReadFlags(exportCommand)).action(exportTo)

  const importCommand = addCommand(
    program,
    'import <db> <file.car>',
    'Fill a new database from a CAR file, a folder or a URL. "-" is standard input.',
    [
      'import copy.db shop.car',
      'import copy.db https://example.org/shop/ --public-key 3b6a…',
      'import copy.db from-go.car --key parts=sku',
    ],
  )
  withTrustFlags(withReceiveFlags(importCommand)).action(importFrom)
}

export function withReceiveFlags(command: Command): Command {
  const meaning = 'for a Go file that does not record a primary key: COLLECTION=F,F, or F,F for every such collection'
  return withBudgetFlags(command.option('--key <key>', meaning, addPrimaryKey))
}

export function receiveOptionsOf(flags: ReceiveFlags): ImportOptions {
  return { primaryKeys: flags.key, budget: budgetOf(flags), onWarning: warn }
}

function addPrimaryKey(text: string, earlier: ReceiveFlags['key']): ReceiveFlags['key'] {
  const split = text.indexOf('=')
  if (Array.isArray(earlier) || (earlier && split < 0)) {
    throw new InvalidArgumentError('To give several keys, write each as COLLECTION=F,F.')
  }
  if (split < 0) return parseFields(text)
  const fields = text.slice(split + 1)
  return { ...earlier, [text.slice(0, split)]: fields === '' ? [] : parseFields(fields) }
}

async function exportTo(location: string, path: string, flags: ExportFlags): Promise<void> {
  if (path === '-' && process.stdout.isTTY) throw wrongUsage('a CAR is not text; name a file, or redirect the output')
  if (await isSameFile(path, location)) throw wrongUsage('the output is the database itself; choose another file')
  warnOfTextName(path)
  const { since, format, history, tags } = flags
  const readOnly = isFolder(location) && !isWritable(location)
  if (readOnly) warn(`${location} is read-only, so this export is not committed there`)
  const work = async (db: Database): Promise<void> => {
    const options = { since, format, history, tags, budget: budgetOf(flags), onWarning: warn }
    if (path === '-') {
      for await (const chunk of db.exportStream({ ...options, signal: interruption() })) await print(chunk)
      return
    }
    const { root, bytes } = await db.export(path, { ...options, ...longWork() })
    say(`wrote ${formatBytes(bytes)} to ${path}`)
    await printLine(root)
  }
  await reading(location, flags, work, { readOnly })
}

function warnOfTextName(path: string): void {
  const extension = /\.(csv|tsv|json|ndjson|jsonl|xlsx?|ods)(?:\.gz)?$/i.exec(path)?.[1].toLowerCase()
  if (!extension) return
  const format = extension === 'jsonl' ? 'ndjson' : /json|tsv/.test(extension) ? extension : 'csv'
  const forSpreadsheet = format === 'csv' ? '' : ', or for a spreadsheet find --format csv'
  warn(
    `${path} will be a CAR file, whatever its name; for documents as text, use find --format ${format}${forSpreadsheet}, as in: prollydb find DB COLLECTION --format ${format} > FILE`,
  )
}

/** Like `withOther`, but a folder with merge rules commits what it gives, so that no change of a counter counts twice. */
export function withSource<T>(path: string, flags: TrustFlags, work: Parameters<typeof withOther<T>>[2]): Promise<T> {
  return withOther(path, flags, async (other) =>
    (await commitsWhatItGives(path)) ? withMain(path, { create: false }, work) : work(other),
  )
}

function importFrom(location: string, path: string, flags: ReceiveFlags & TrustFlags): Promise<void> {
  const work = (db: Database): Promise<CID> =>
    withSource(path, flags, async (other) => {
      const { root, added } = await db.import(other, { ...receiveOptionsOf(flags), ...longWork() })
      say(`imported ${counted(added, 'document')}`)
      return root
    })
  return writing(location, work, { create: true })
}
