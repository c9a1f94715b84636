/** update, delete and drop. A write by a filter can be tried first and undone afterwards. */
import type { Command } from 'commander'
import type { CID, Collection, Database } from '../../node.js'
import { addCommand } from '../arguments/flags.js'
import { readFilter, readObject } from '../arguments/values.js'
import { withDatabase, writing } from '../databases/database.js'
import { undoAdvice } from '../databases/undo.js'
import { EXIT } from '../terminal/failure.js'
import { canAsk, confirm, longWork } from '../terminal/interrupt.js'
import { printLine } from '../terminal/output.js'
import { say, warn } from '../terminal/terminal.js'
import { counted } from '../terminal/units.js'

interface MatchFlags {
  dryRun?: boolean
  fold?: boolean
  upsert?: boolean
  yes?: boolean
}

interface Effect {
  verb: keyof typeof DONE
  count: number
}

type MatchWrite = (collection: Collection) => Promise<Effect>

const DONE = { update: 'updated', insert: 'inserted', delete: 'deleted' }

export function addChangeCommands(program: Command): void {
  const updateCommand = addCommand(
    program,
    'update <db> <collection> <filter> <update>',
    'Change the documents that match. Give top-level fields to set, or the operators $set, $unset, $inc, $min, $max, $push, $addToSet, $pull and $setOnInsert.',
    [
      `update shop.db parts '{"kind":"bolt"}' '{"onSale":true}'`,
      `update shop.db parts '{"sku":"B-8"}' '{"$inc":{"stock.north":5}}' --upsert`,
    ],
  ).option('--upsert', "if none matches, insert one that starts from the filter's equalities")
  withMatchFlags(updateCommand).action(update)

  const deleteCommand = addCommand(
    program,
    'delete <db> <collection> <filter>',
    "Delete the documents that match. '{}' matches all.",
    [`delete shop.db parts '{"stock":0}' --dry-run`],
  )
  withMatchFlags(deleteCommand).action(deleteMatches)

  addCommand(program, 'drop <db> <collection>', 'Remove a collection with its documents and indexes.', [
    'drop shop.db parts',
  ]).action(drop)
}

function withMatchFlags(command: Command): Command {
  return command
    .option('--fold', 'ignore case and accents in the filter')
    .option('--dry-run', 'say what would happen, and write nothing')
    .option('-y, --yes', 'go on after a warning without asking')
}

async function update(
  location: string,
  name: string,
  filterText: string,
  text: string,
  flags: MatchFlags,
): Promise<void> {
  const [filter, changes] = [await readFilter(filterText), await readObject(text, 'UPDATE')]
  const { fold, upsert } = flags
  return writeMatches(location, name, flags, async (collection) => {
    const count = await collection.updateMany(filter, changes, { fold, upsert, ...longWork() })
    return upsert && count === 0 ? { verb: 'insert', count: 1 } : { verb: 'update', count }
  })
}

async function deleteMatches(location: string, name: string, text: string, flags: MatchFlags): Promise<void> {
  const filter = await readFilter(text)
  return writeMatches(location, name, flags, async (collection) => ({
    verb: 'delete',
    count: await collection.deleteMany(filter, { fold: flags.fold, ...longWork() }),
  }))
}

async function writeMatches(location: string, name: string, flags: MatchFlags, write: MatchWrite): Promise<void> {
  const warnings = new Set<string>()
  const onWarning = (message: string): void => {
    if (!warnings.has(message)) warn(message)
    warnings.add(message)
  }
  const isDoubtful = ({ count }: Effect): boolean => count > 0 && warnings.size > 0 && !flags.yes && canAsk()

  const root = await withDatabase(location, { create: false, onWarning }, async (db) => {
    if (flags.dryRun) return say(`would ${describe(await rehearse(db, name, write))}`)
    let outcome = await attempt(db, name, write, isDoubtful)
    // The question is asked between two transactions, so that other writers do not wait for the answer.
    if (!outcome.before && (await confirm(`${describe(outcome)}?`))) outcome = await attempt(db, name, write)
    const { verb, count, before } = outcome
    if (!before) {
      process.exitCode = EXIT.failed
      return say('nothing was written')
    }
    say(`${DONE[verb]} ${counted(count, 'document')}`)
    const after = db.root
    // A device cannot restore.
    if (count > 0 && !after.equals(before) && !(await db.info()).device) say(undoAdvice(location, before))
    return after
  })
  if (root) await printLine(root)
}

function describe({ verb, count }: Effect): string {
  return `${verb} ${counted(count, 'document')}`
}

/** Thrown to end a transaction without saving it. */
class Withheld extends Error {
  readonly effect: Effect

  constructor(effect: Effect) {
    super()
    this.effect = effect
  }
}

function effectOfWithheld(error: unknown): Effect {
  if (error instanceof Withheld) return error.effect
  throw error
}

/** Does all the work of the write, and so meets its failures, but saves nothing. */
function rehearse(db: Database, name: string, write: MatchWrite): Promise<Effect> {
  return db
    .transaction(async (tx) => {
      throw new Withheld(await write(await tx.collection(name, { create: false })))
    })
    .catch(effectOfWithheld)
}

/** Saves the write unless it `isDoubtful`. If it was saved, `before` is the root that it replaced. */
function attempt(
  db: Database,
  name: string,
  write: MatchWrite,
  isDoubtful?: (effect: Effect) => boolean,
): Promise<Effect & { before?: CID }> {
  return db
    .transaction(async (tx) => {
      // No other write comes between this root and ours, and having been shown, it is kept until gc.
      const before = db.root
      const effect = await write(await tx.collection(name, { create: false }))
      if (isDoubtful?.(effect)) throw new Withheld(effect)
      return { ...effect, before }
    })
    .catch(effectOfWithheld)
}

function drop(location: string, name: string): Promise<void> {
  return writing(location, async (db) => {
    const documents = await (await db.collection(name, { create: false })).count()
    await db.dropCollection(name)
    say(`dropped "${name}" and its ${counted(documents, 'document')}`)
  })
}
