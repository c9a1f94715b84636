/** root, info, check, gc and backup. */
import { type Command, Option } from 'commander'
import {
  type CheckReport,
  type CollectionInfo,
  type DatabaseInfo,
  DataError,
  salvage,
  type SalvageSummary,
} from '../../node.js'
import { addCommand, type ReadFlags, withReadFlags } from '../arguments/flags.js'
import { parseWhole } from '../arguments/values.js'
import { changesOnlyIn, commitsWhatItGives, isFolder, reading, withDatabase, writing } from '../databases/database.js'
import { longWork } from '../terminal/interrupt.js'
import { printJson, printLine } from '../terminal/output.js'
import { printable } from '../terminal/quoting.js'
import { say } from '../terminal/terminal.js'
import { counted, formatBytes } from '../terminal/units.js'
import { describeUnsent } from './network/connect.js'
import { summaryFlags } from './summary.js'

export function addUpkeepCommands(program: Command): void {
  withReadFlags(
    addCommand(program, 'root <db>', 'Print the root CID, the hash of the whole contents.', ['root shop.db']),
  ).action(root)

  withReadFlags(
    addCommand(program, 'info <db>', 'Show the collections, with their counts and indexes.', [
      'info shop.db',
      'info shop.car --json',
    ]).option('--json', 'as one JSON object'),
  ).action(info)

  withReadFlags(
    addCommand(program, 'check <db>', 'Audit every hash, node, document and index entry. Damage is exit 1.', [
      'check shop.db',
      'check shop.db --repair',
    ]).addOption(
      new Option('--repair', 'salvage a lost or damaged journal, and rebuild wrong indexes').conflicts(['at', 'root']),
    ),
  ).action(check)

  addCommand(program, 'gc <db>', 'Free the space that neither the root nor a commit needs.', [
    'gc shop.db',
    'gc shop.db --keep-commits 10',
  ])
    .option('--keep-commits <n>', 'also drop the contents of all but the latest n commits', parseWhole)
    .action(gc)

  addCommand(
    program,
    'backup <db> <target>',
    'Copy the database to a new folder, while writes go on. The copy has every branch.',
    ['backup shop.db backups/monday.db'],
  ).action(backup)
}

function root(location: string, flags: ReadFlags): Promise<void> {
  return reading(location, flags, (db) => printLine(db.root))
}

function info(location: string, flags: ReadFlags & { json?: boolean }): Promise<void> {
  return reading(location, flags, async (db) => {
    const found = await db.info()
    if (!flags.json) return printLine(describe(found))
    await printJson([
      { ...found, root: found.root.toString(), ...(found.commit && { commit: found.commit.toString() }) },
    ])
  }).catch(async (error: unknown) => {
    const { root, since, commits } = await changesOnlyIn(location, error)
    const found = {
      root: String(root),
      commit: commits[0]?.cid.toString(),
      since: String(since),
      commits: commits.length,
    }
    if (flags.json) return printJson([found])
    await printLine(
      Object.entries(found)
        .map(([name, value]) => `${name.padEnd(8)}${value}`)
        .join('\n'),
    )
    say('the file holds only the changes since that root; to see them, use merge --dry-run --diff')
  })
}

function describe({ root, commit, bytes, device, collections }: DatabaseInfo): string {
  const lines = [
    `root    ${root.toString()}`,
    ...(commit ? [`commit  ${commit.toString()}`] : []),
    ...(bytes === undefined ? [] : [`size    ${formatBytes(bytes)}`]),
    ...(device ? [`device  with ${describeUnsent(device)}`] : []),
    ...(collections.length > 0 ? collections.flatMap(describeCollection) : ['', 'no collections']),
  ]
  return lines.map((line) => printable(line)).join('\n')
}

function describeCollection({
  name,
  primaryKey,
  documents,
  indexes,
  summaries = [],
  schema,
  mergeRules = {},
}: CollectionInfo): string[] {
  return [
    '',
    `${name}: ${counted(documents, 'document')}`,
    `  key     ${primaryKey.join(',') || 'none; documents go by their CIDs'}`,
    ...indexes.map(
      ({ fields, unique, entries }) =>
        `  index   ${fields.join(',')} (${unique ? 'unique, ' : ''}${counted(entries, 'entry', 'entries')})`,
    ),
    ...summaries.map((summary) => `  summary ${summaryFlags(summary)} (${counted(summary.groups, 'group')})`),
    ...(schema === undefined ? [] : [`  schema  ${schema}`]),
    ...Object.entries(mergeRules).map(
      ([path, rule]) => `  merge   ${path}: ${typeof rule === 'string' ? rule : `latest ${rule.latest}`}`,
    ),
  ]
}

async function check(location: string, flags: ReadFlags & { repair?: boolean }): Promise<void> {
  if (!flags.repair) return reading(location, flags, async (db) => conclude(await db.check(longWork()), false))
  const salvaged = isFolder(location) ? await salvage(location, longWork()) : undefined
  if (salvaged) reportSalvage(salvaged)
  return writing(location, async (db) => {
    const before = db.root
    const report = await db.check({ repair: true, ...longWork() })
    if (!before.equals(db.root)) say('rebuilt the indexes')
    conclude(report, true)
  })
}

function reportSalvage(summary: SalvageSummary): void {
  const { damage, root, passedOver, commit, loggedWrites, lostLocalRecords, lostNames, setAside } = summary
  say(damage)
  for (const later of passedOver)
    say(`could not salvage the later root ${later.toString()}: blocks of it are lost or damaged`)
  const log = loggedWrites > 0 ? `, with ${counted(loggedWrites, 'logged write')} after the last whole tree` : ''
  say(`salvaged the root ${root.toString()}${log}`)
  say(commit ? `salvaged the history up to commit ${commit.toString()}` : 'salvaged no history')
  if (lostLocalRecords) say("lost what connect keeps: a device's unsent writes, or a server's marks of those it took")
  if (lostNames) say('lost the tags and branches')
  for (const path of setAside) say(`kept a damaged file as ${path}`)
  say('later writes may be lost; until gc, the folder keeps every block that was found')
}

function conclude({ ok, problems, documents, indexEntries, nodes, commits }: CheckReport, isRepaired: boolean): void {
  for (const { kind, message } of problems) say(`${kind}: ${message}`)
  if (!ok) {
    const canRepair = !isRepaired && problems.some(({ kind }) => kind === 'index')
    const advice = canRepair ? '"check --repair" rebuilds the indexes' : 'restore it from a backup or an export'
    throw new DataError('CORRUPT', `the database is damaged; ${advice}`)
  }
  const entries = counted(indexEntries, 'index entry', 'index entries')
  say(`ok: ${counted(documents, 'document')}, ${entries}, ${counted(nodes, 'node')}, ${counted(commits, 'commit')}`)
}

function gc(location: string, { keepCommits }: { keepCommits?: number }): Promise<void> {
  return writing(location, async (db) => {
    const { blocks, before, after } = await db.gc({ keepCommits, ...longWork() })
    const sizes =
      before === undefined || after === undefined ? '' : `; ${formatBytes(before)} is now ${formatBytes(after)}`
    say(`kept ${counted(blocks, 'block')}${sizes}`)
    const names = keepCommits === undefined ? [] : [...(await db.listTags()), ...(await db.listBranches())]
    if (names.length > 0)
      say(
        `tags and branches keep their contents too: ${printable(
          names
            .slice(0, 20)
            .map(({ name }) => name)
            .join(', '),
        )}`,
      )
  })
}

async function backup(location: string, target: string): Promise<void> {
  const readOnly = !(await commitsWhatItGives(location, { withBranches: true }))
  return withDatabase(location, { create: false, readOnly }, async (db) => {
    const { root, bytes } = await db.backup(target, longWork())
    say(`wrote ${formatBytes(bytes)} to ${target}`)
    await printLine(root)
  })
}
