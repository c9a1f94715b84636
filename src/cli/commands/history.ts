/** commit, log, restore, diff and watch. */
import type { Command } from 'commander'
import type { Database } from '../../node.js'
import { addCommand, type ReadFlags, type UrlFlags, withReadFlags, withUrlFlags } from '../arguments/flags.js'
import { cidIn, parseWhole } from '../arguments/values.js'
import { reading, withOther, writing } from '../databases/database.js'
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
    'Go back to a root, a commit, a CAR file or a folder. The contents that it replaces are committed first.',
    ['restore shop.db bafyrei…', 'restore shop.db monday.car'],
  )
  withReceiveFlags(restoreCommand).action(restore)

  const diffCommand = addCommand(
    program,
    'diff <db> <from> [to]',
    'Print the documents that differ. Each side is a root, a commit, a CAR file or a folder; "to" is by default the current root.',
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

function restore(location: string, from: string, flags: ReceiveFlags): Promise<void> {
  return writing(location, async (db) => {
    const before = db.root
    await withRevision(from, (revision) => db.restore(revision, { ...receiveOptionsOf(flags), ...longWork() }))
    say(
      before.equals(db.root) ? 'those are the current contents' : `restored; to undo it, restore ${before.toString()}`,
    )
  })
}

function diff(location: string, from: string, to: string | undefined, flags: ReadFlags & ReceiveFlags): Promise<void> {
  if (from === '-' && to === '-') throw wrongUsage('standard input ("-") can be read only once')
  return reading(location, flags, (db) =>
    withRevision(from, (before) => {
      const compare = (after?: Revision): Promise<void> => printJson(db.diff(before, after, receiveOptionsOf(flags)))
      return to === undefined ? compare() : withRevision(to, compare)
    }),
  )
}

function withRevision(text: string, work: (revision: Revision) => Promise<void>): Promise<void> {
  const cid = cidIn(text)
  return cid ? work(cid) : withOther(text, work)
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
