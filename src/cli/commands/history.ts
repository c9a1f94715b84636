/** commit, status, log, history, restore, diff and watch. */
import { type Command, Option } from 'commander'
import type { Commit, Database, HistoryEntry } from '../../node.js'
import {
  addCommand,
  type ReadFlags,
  type TrustFlags,
  type UrlFlags,
  withReadFlags,
  withTrustFlags,
  withUrlFlags,
} from '../arguments/flags.js'
import { cidIn, parseKey, parseWhole } from '../arguments/values.js'
import { chosen } from '../databases/choices.js'
import {
  changesOnlyIn,
  isForeign,
  isOther,
  isUrl,
  querying,
  reading,
  withOther,
  writing,
} from '../databases/database.js'
import { describeChange, describeStat } from '../review/changes.js'
import { printDefinitionChange, sayDefinitionChange } from '../review/definitions.js'
import { shown } from '../terminal/differences.js'
import { wrongUsage } from '../terminal/failure.js'
import { interruption, longWork } from '../terminal/interrupt.js'
import { jsonText, printJson, printLine, TextOutput } from '../terminal/output.js'
import { printable } from '../terminal/quoting.js'
import { say, warn } from '../terminal/terminal.js'
import { type ReceiveFlags, receiveOptionsOf, withReceiveFlags } from './exchange.js'

type Revision = Parameters<Database['diff']>[0]

export function addHistoryCommands(program: Command): void {
  addCommand(program, 'commit <db>', 'Name the current root, and keep it from gc.', [
    "commit shop.db -m 'Spring prices'",
  ])
    .option('-m, --message <text>', 'what to remember it by')
    .action(commit)

  withReadFlags(addCommand(program, 'status <db>', 'Say what has changed since the last commit.', ['status shop.db']))
    .option('--json', 'as one JSON object')
    .action(status)

  const historyMeaning = 'Print each committed change to one document, newest first. The key is written as for get.'
  withReadFlags(
    addCommand(program, 'history <db> <collection> <key...>', historyMeaning, ['history shop.db parts B-104']),
  ).action(history)

  withReadFlags(addCommand(program, 'log <db>', 'Print the commits, newest first.', ['log shop.db'])).action(log)

  const restoreCommand = addCommand(
    program,
    'restore <db> <from>',
    'Go back to a root, a commit, a tag, a date, a CAR file, a folder or a URL. The contents that it replaces are committed first.',
    ['restore shop.db bafyrei…', 'restore shop.db monday.car'],
  )
  withTrustFlags(withReceiveFlags(restoreCommand))
    .option('--discard', 'do not commit them, so that uncommitted changes stay out of the history')
    .action(restore)

  const diffCommand = addCommand(
    program,
    'diff <db> <from> [to]',
    'Print the documents that differ. Each side is a root, a commit, a tag, a branch, a date, a CAR file, a folder or a URL; "to" is by default the current root.',
    [
      'diff shop.db bafyrei…',
      'diff shop.db monday.car tuesday.car',
      'diff shop.db v1 --format text --collection parts',
    ],
  )
    .option('--collection <name>', 'compare this collection only')
    .option('--stat', 'count the documents of each collection instead')
    .addOption(
      new Option(
        '--format <format>',
        'text shows only the fields that changed (default: ndjson, or text for --stat)',
      ).choices(['ndjson', 'text']),
    )
  withReceiveFlags(withReadFlags(diffCommand)).action(diff)

  const watchCommand = addCommand(program, 'watch <db>', 'Print each new root and its changes, until Ctrl-C.', [
    'watch shop.db',
  ]).option('--interval <ms>', 'how often to look (default: 100, or 1000 over a network)', parseWhole)
  withUrlFlags(watchCommand).action(watch)
}

function commit(location: string, { message }: { message?: string }): Promise<void> {
  return writing(location, async (db) => {
    const { cid, root } = await db.commit(message)
    say(`commit ${cid.toString()}`)
    return root
  })
}

function status(location: string, flags: ReadFlags & { json?: boolean }): Promise<void> {
  return reading(location, flags, async (db) => {
    const { commit: last, ...changes } = await db.status()
    if (flags.json) return printJson([{ ...(last && { commit: printed(last) }), ...changes }])
    const lines = describeStat(changes)
    const heading = last ? `commit ${last.cid.toString()} ${printable(last.message ?? '')}`.trimEnd() : 'no commits yet'
    await printLine(
      [heading, lines.length > 0 ? 'uncommitted:' : 'nothing is uncommitted', ...lines.map((line) => `  ${line}`)].join(
        '\n',
      ),
    )
  })
}

async function log(location: string, flags: ReadFlags): Promise<void> {
  const commits = await reading(location, flags, (db) => db.log()).catch(
    async (error: unknown) => (await changesOnlyIn(location, error)).commits,
  )
  await printJson(commits.map(printed))
}

function printed({ cid, root, parents, time, ...texts }: Commit): object {
  // Unlike `toISOString`, `toJSON` does not throw on a time that someone else's commit put out of range.
  return { cid: cid.toString(), root: root.toString(), parents: parents.map(String), time: time.toJSON(), ...texts }
}

function history(location: string, name: string, parts: string[], flags: ReadFlags): Promise<void> {
  const key = parseKey(parts)
  return querying(location, flags, async (db) => {
    let latest: HistoryEntry | undefined
    for await (const entry of db.history(name, key)) {
      const { commit: cid, time, author = null, message = null, before = null, after = null, pruned } = entry
      latest ??= entry
      await printJson([
        { commit: cid.toString(), time: time.toJSON(), author, message, before, after, ...(pruned && { pruned }) },
      ])
      if (pruned) warn(`the contents before commit ${cid.toString()} have been pruned, so its change may be older`)
    }
    const now = (await db.listCollections()).includes(name) ? await (await db.collection(name)).get(key) : undefined
    if (shown(now) !== shown(latest?.after)) warn('the document also has a change that is not committed')
    else if (!latest) say(`no commit of "${name}" has a document ${jsonText(key)}`)
  })
}

function restore(
  location: string,
  from: string,
  flags: ReceiveFlags & TrustFlags & { discard?: boolean },
): Promise<void> {
  return writing(location, async (db) => {
    const [before, options] = [db.root, { ...receiveOptionsOf(flags), ...longWork(), discard: flags.discard }]
    await withRevision(from, flags, (revision) => db.restore(revision, options))
    const until = flags.discard ? ` before the next gc${chosen.branch ? ' or change' : ''}` : ''
    say(
      before.equals(db.root)
        ? 'those are the current contents'
        : `restored; to undo it${until}, restore ${before.toString()}`,
    )
  })
}

interface DiffFlags extends ReadFlags, ReceiveFlags {
  collection?: string
  stat?: boolean
  format?: 'ndjson' | 'text'
}

function diff(location: string, from: string, to: string | undefined, flags: DiffFlags): Promise<void> {
  if (from === '-' && to === '-') throw wrongUsage('standard input ("-") can be read only once')
  const [ofDatabase, ofSides] = shareOut(flags, location, to === undefined ? [from] : [from, to])
  return reading(location, ofDatabase, (db) => {
    const withSide = (text: string, work: (revision: Revision) => Promise<void>): Promise<void> =>
      withRevision(text, isUrl(text) ? ofSides : {}, work)
    return withSide(from, (before) => {
      const compare = (after?: Revision): Promise<void> => printDiff(db, [before, after], flags)
      return to === undefined ? compare() : withSide(to, compare)
    })
  })
}

async function printDiff(db: Database, sides: [Revision, Revision?], flags: DiffFlags): Promise<void> {
  const { collection, stat, format = stat ? 'text' : 'ndjson' } = flags
  const options = { ...receiveOptionsOf(flags), collection }
  if (stat) {
    const found = await db.diffStat(sides[0], sides[1], options)
    if (format === 'ndjson') return printJson([...found.definitions, ...found.collections])
    return printLine(describeStat(found).join('\n') || 'no differences')
  }
  if (format === 'ndjson')
    return printJson(db.diff(sides[0], sides[1], { ...options, onDefinition: sayDefinitionChange }))
  const output = new TextOutput()
  for await (const change of db.diff(sides[0], sides[1], { ...options, onDefinition: printDefinitionChange }))
    if (output.add(`${describeChange(change)}\n`)) await output.flush()
  await output.flush()
}

/** The flags for a URL serve every URL of a diff. `--root` is the database's, unless that is a store and a side is a URL. */
function shareOut(flags: ReadFlags, location: string, sides: string[]): [ofDatabase: ReadFlags, ofSides: TrustFlags] {
  if (!sides.some(isUrl)) return [flags, {}]
  const origins = [location, ...sides].filter(isUrl).map((url) => URL.canParse(url) && new URL(url).origin)
  if (flags.tokenFile !== undefined && new Set(origins).size > 1) {
    throw wrongUsage('--token-file would give one token to several servers; import one of them first')
  }
  if (!isForeign(location)) return [{ at: flags.at }, flags]
  return [isUrl(location) ? flags : { at: flags.at, root: flags.root }, { ...flags, root: undefined }]
}

/** The library finds what is neither a file nor another database. */
function withRevision(text: string, flags: TrustFlags, work: (revision: Revision) => Promise<void>): Promise<void> {
  const cid = cidIn(text)
  if (!cid && isOther(text)) return withOther(text, flags, work)
  if (flags.root) throw wrongUsage('--root is for a URL, and this is a root or a commit already')
  return work(cid ?? text)
}

function watch(location: string, { interval, ...flags }: UrlFlags & { interval?: number }): Promise<void> {
  return reading(location, flags, async (db) => {
    const moves = db.watch({ interval, signal: interruption() })
    say(`watching from root ${db.root.toString()}`)
    for await (const { root, previous, changes } of moves) {
      await printJson([{ type: 'root', root: root.toString(), previous: previous.toString() }])
      await printJson(changes)
    }
  })
}
