/** commit, log, restore, diff and watch. */
import type { Command } from 'commander'
import type { Database } from '../../node.js'
import {
  addCommand,
  type ReadFlags,
  type TrustFlags,
  type UrlFlags,
  withReadFlags,
  withTrustFlags,
  withUrlFlags,
} from '../arguments/flags.js'
import { cidIn, parseWhole } from '../arguments/values.js'
import { isForeign, isUrl, reading, withOther, writing } from '../databases/database.js'
import { wrongUsage } from '../terminal/failure.js'
import { interruption, longWork } from '../terminal/interrupt.js'
import { printJson } from '../terminal/output.js'
import { say } from '../terminal/terminal.js'
import { type ReceiveFlags, receiveOptionsOf, withReceiveFlags } from './exchange.js'

type Revision = Parameters<Database['diff']>[0]

export function addHistoryCommands(program: Command): void {
  addCommand(program, 'commit <db>', 'Name the current root, and keep it from gc.', [
    "commit shop.db -m 'Spring prices'",
  ])
    .option('-m, --message <text>', 'what to remember it by')
    .action(commit)

  withReadFlags(addCommand(program, 'log <db>', 'Print the commits, newest first.', ['log shop.db'])).action(log)

  const restoreCommand = addCommand(
    program,
    'restore <db> <from>',
    'Go back to a root, a commit, a CAR file, a folder or a URL. The contents that it replaces are committed first.',
    ['restore shop.db bafyrei…', 'restore shop.db monday.car'],
  )
  withTrustFlags(withReceiveFlags(restoreCommand)).action(restore)

  const diffCommand = addCommand(
    program,
    'diff <db> <from> [to]',
    'Print the documents that differ. Each side is a root, a commit, a CAR file, a folder or a URL; "to" is by default the current root.',
    ['diff shop.db bafyrei…', 'diff shop.db monday.car tuesday.car'],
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

function log(location: string, flags: ReadFlags): Promise<void> {
  return reading(location, flags, async (db) =>
    printJson(
      (await db.log()).map(({ cid, root, parents, time, message }) => ({
        cid: cid.toString(),
        root: root.toString(),
        parents: parents.map(String),
        // Unlike `toISOString`, it does not throw on a time that someone else's commit put out of range.
        time: time.toJSON(),
        ...(message !== undefined && { message }),
      })),
    ),
  )
}

function restore(location: string, from: string, flags: ReceiveFlags & TrustFlags): Promise<void> {
  return writing(location, async (db) => {
    const before = db.root
    await withRevision(from, flags, (revision) => db.restore(revision, { ...receiveOptionsOf(flags), ...longWork() }))
    say(
      before.equals(db.root) ? 'those are the current contents' : `restored; to undo it, restore ${before.toString()}`,
    )
  })
}

function diff(location: string, from: string, to: string | undefined, flags: ReadFlags & ReceiveFlags): Promise<void> {
  if (from === '-' && to === '-') throw wrongUsage('standard input ("-") can be read only once')
  const [ofDatabase, ofSides] = shareOut(flags, location, to === undefined ? [from] : [from, to])
  const withSide = (text: string, work: (revision: Revision) => Promise<void>): Promise<void> =>
    withRevision(text, isUrl(text) ? ofSides : {}, work)
  return reading(location, ofDatabase, (db) =>
    withSide(from, (before) => {
      const compare = (after?: Revision): Promise<void> => printJson(db.diff(before, after, receiveOptionsOf(flags)))
      return to === undefined ? compare() : withSide(to, compare)
    }),
  )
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

function withRevision(text: string, flags: TrustFlags, work: (revision: Revision) => Promise<void>): Promise<void> {
  const cid = cidIn(text)
  if (cid && flags.root) throw wrongUsage('--root is for a URL, and this is a root or a commit already')
  return cid ? work(cid) : withOther(text, flags, work)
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
