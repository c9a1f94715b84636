/** The checks on what a power cut has left. */
import { join } from 'node:path'
import { type Database, open } from '../../src/node.js'
import { mustMatch, readCollections, readContents } from './contents.js'
import type { Promised, ShownRoot } from './expectation.js'
import type { SimulatedFolder } from './folder.js'
import { SimulatedProcess } from './process.js'
import type { Random } from './random.js'

/** Two levels deep, so that a new database has to make more than its own folder durable. */
export const DATABASE_PATH = ['data', 'db'] as const

/** Longer than any writer waits for a silent one, and shorter than it takes a temporary file to count as abandoned. */
export const PATIENCE_MS = 31_000

export function openIn(process: SimulatedProcess): Promise<Database> {
  return process.run(() => open(join(process.root, ...DATABASE_PATH)))
}

/** Throws unless the folder opens in a promised state, passes `check`, and takes a further write. */
export async function checkRecovery(disk: SimulatedFolder, promised: Promised, random: Random): Promise<void> {
  // The restart takes a while, so nobody waits for a writer from before it.
  disk.age(PATIENCE_MS)
  const process = new SimulatedProcess(disk)
  let db: Database | undefined
  try {
    db = await openIn(process)
    await process.run(() => checkDatabase(db!, promised, random))
    if (process.descriptors.size > 0) throw new Error(`close leaves ${process.descriptors.size} files open`)
  } finally {
    process.kill()
    await db?.close().catch(() => {})
  }
}

async function checkDatabase(db: Database, { states, roots }: Promised, random: Random): Promise<void> {
  mustMatch('the folder', await readContents(db), states)
  const { problems } = await db.check()
  if (problems.length > 0) throw new Error(`check finds that ${problems[0].message}`)
  const parts = await db.collection('parts', { primaryKey: ['id'] })
  await parts.put({ id: -1, name: 'after the cut' })
  if ((await parts.get(-1))?.name !== 'after the cut') throw new Error('a further write does not read back')
  // After the write, so that a root cannot pass merely by being the current one.
  if (roots.length > 0) for (const shown of new Set([roots.at(-1)!, random.pick(roots)])) await checkRoot(db, shown)
  await db.close()
}

async function checkRoot(db: Database, { root, states }: ShownRoot): Promise<void> {
  const collections = await readCollections(await db.at(root))
  mustMatch(`the earlier root ${root.toString()}`, { collections, messages: new Set() }, states)
}
