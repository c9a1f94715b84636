import { describe, expect, it, vi } from 'vitest'
import { SimulatedFolder } from '../../../scripts/power-cuts/folder.js'
import { SimulatedProcess } from '../../../scripts/power-cuts/process.js'
import { openIn } from '../../../scripts/power-cuts/recovery.js'
import { Database } from '../../../src/db/database.js'
import { seeded } from '../../helpers/seeded.js'

/** Runs `work` in a new process, which ends without closing the database. */
async function inProcess(disk, work, interference = {}) {
  const process = new SimulatedProcess(disk, interference)
  try {
    return await process.run(async () => work(await openIn(process)))
  } finally {
    process.kill()
  }
}

/** A disk with one part, on which a writer was killed just before the sync of what `work` asked for. */
async function killedBeforeSync(work) {
  const disk = new SimulatedFolder()
  let isArmed = false
  const before = (call, process) => void (isArmed && call === 'sync' && process.kill())
  const fillAndWork = async (db) => {
    const parts = await db.collection('parts', { primaryKey: ['id'] })
    await parts.put({ id: 1 })
    isArmed = true
    await work(db, parts).catch(() => {})
  }
  await inProcess(disk, fillAndWork, { before })
  return disk
}

async function afterEachCut(disk, check) {
  const random = seeded(1)
  for (let cut = 0; cut < 20; cut++) await inProcess(disk.afterCut(random), check)
}

describe('what a killed writer left unsynced', () => {
  it('is made durable by a retry that finds nothing to do', async () => {
    const disk = await killedBeforeSync((_, parts) => parts.delete(1))
    expect(await inProcess(disk, async (db) => (await db.collection('parts')).delete(1))).toBe(false)
    await afterEachCut(disk, async (db) => expect(await (await db.collection('parts')).get(1)).toBeUndefined())
  })

  it('is made durable before its root is shown', async () => {
    const disk = await killedBeforeSync(async (db) => db.root)
    const root = await inProcess(disk, (db) => db.root)
    await afterEachCut(disk, async (db) => {
      await (await db.collection('parts')).put({ id: 2 })
      expect(await (await (await db.at(root)).collection('parts')).count()).toBe(1)
    })
  })
})

it('a write does not build on a checkpoint that it saw just before its sync failed', async () => {
  const disk = new SimulatedFolder()
  const second = new SimulatedProcess(disk, {})
  let onSync
  const before = (call) => (call === 'sync' ? onSync?.() : undefined)
  await inProcess(
    disk,
    async (first) => {
      const parts = await first.collection('parts', { primaryKey: ['id'] })
      await parts.put({ id: 1 })
      const db = await openIn(second)
      const { states } = Database.queueOf(db)
      await second.run(async () => (await db.collection('parts')).put({ id: 2 }))

      let doubtful
      onSync = () => {
        // The reader's lease must be over.
        for (const end = performance.now() + 3; performance.now() < end;);
        doubtful = second.run(() => states.refresh())
        if (!doubtful.overlay.isEmpty) return undefined
        onSync = undefined
        return 'EIO'
      }
      await Database.queueOf(first).states.checkpoint(false)
      expect(onSync).toBeUndefined()

      vi.spyOn(states, 'refresh').mockReturnValueOnce(doubtful)
      await second.run(() => Database.queueOf(db).submit({ kind: 'createCollection', collection: 'others' }))
      second.kill()
    },
    { before },
  )
  await inProcess(disk, async (db) => {
    expect((await db.check()).problems).toEqual([])
    expect([await db.listCollections(), await (await db.collection('parts')).count()]).toEqual([['others', 'parts'], 2])
  })
})
