/** Other processes that write to the folder, and see it differently, stop, or never close it. */
import { appendFileSync, cpSync, readdirSync, readFileSync, rmSync, statSync, truncateSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { system } from '../../../src/base/node/system.js'
import { open } from '../../../src/node.js'
import { THRESHOLDS } from '../../../src/store/log/thresholds.js'
import { startProcess } from '../../helpers/cli.js'
import { checkedDatabase, failure, scratchFolder } from '../../helpers/databases.js'
import { checkedRoot, folderWith, journalIn, LIBRARY, things } from '../support.js'

const WRITER = fileURLToPath(new URL('writer.js', import.meta.url))
const startWriter = (location: string, job: string, view = 'true') =>
  startProcess(process.execPath, [WRITER, LIBRARY, location, view, job])
const bytesIn = (location: string) =>
  readdirSync(location).reduce((sum, name) => sum + statSync(join(location, name)).size, 0)

describe('inode numbers', () => {
  test('writers that each see others lose nothing', async () => {
    const { location } = await folderWith([])
    const writers = ['true', 'shifted', 'zero', 'unstable'].map((view) => startWriter(location, 'put', view))
    for (const { until } of writers) await until('stdout', /ready/)
    for (const { child } of writers) child.stdin.end()
    for (const { done } of writers) expect(await done).toMatchObject({ status: 0, stderr: '' })
    expect(await (await (await checkedDatabase(location)).collection('c')).count()).toBe(1200)
  })

  test('where all are 0, a backup works and a replaced folder is noticed', async () => {
    for (const call of ['stat', 'statOpen'] as const) {
      const real = system[call] as (target: unknown) => object | undefined
      const spy = vi.spyOn(system, call).mockImplementation(((target) => {
        const stats = real(target)
        return stats && { ...stats, ino: 0 }
      }) as never)
      onTestFinished(() => spy.mockRestore())
    }
    const { location } = await folderWith()
    const db = await open(location)
    const collection = await db.collection('c')
    await collection.put({ id: 'first' })
    await db.backup(join(scratchFolder(), 'backup'))
    const copy = join(scratchFolder(), 'copy')
    cpSync(location, copy, { recursive: true, preserveTimestamps: true })
    rmSync(location, { recursive: true })
    cpSync(copy, location, { recursive: true, preserveTimestamps: true })
    expect((await failure(collection.put({ id: 'lost' }))).message).toMatch(/replaced/)
    await db.close()
  })
})

describe('beside a writer that is paused with the lock', () => {
  async function paused() {
    const { location } = await folderWith()
    const writer = startWriter(location, 'pause')
    await writer.until('stdout', /paused/)
    return { location, writer, journal: journalIn(location) }
  }

  test.each([true, false])('reads end without ousting it (readOnly: %s)', async (readOnly) => {
    const { location, journal, writer } = await paused()
    const db = await open(location, { readOnly, onWarning: () => {} })
    const { root } = db
    const [car, backup] = ['out.car', 'backup'].map((name) => join(scratchFolder(), name))
    await db.export(car)
    await db.backup(backup)
    const roots = [`${(await db.info()).root}`, await checkedRoot(car), await checkedRoot(backup)]
    expect(roots).toEqual(Array(3).fill(`${root}`))
    expect(journalIn(location)).toBe(journal)

    writer.child.kill('SIGKILL')
    await writer.done
    await (await (await checkedDatabase(location)).collection('c')).put({ id: 'later' })
    expect(await (await (await db.at(root)).collection('c')).count()).toBe(22)
    await db.close()
  })

  test("a write's wait ends on its signal, for the lock and behind another write", async () => {
    const { location, journal, writer } = await paused()
    const db = await checkedDatabase(location)
    const abortedGc = async () => (await failure(db.gc({ signal: AbortSignal.timeout(200) }))).name
    expect(await abortedGc()).toBe('AbortError')
    const put = (await db.collection('c')).put({ id: 'patient' })
    expect([await abortedGc(), journalIn(location)]).toEqual(['AbortError', journal])
    writer.child.kill('SIGKILL')
    await put
  })
})

describe('a folder stays small', () => {
  test('under calls that change nothing', async () => {
    const usual = { ...THRESHOLDS }
    onTestFinished(() => void Object.assign(THRESHOLDS, usual))
    THRESHOLDS.lockBytes = 4096
    const { location } = await folderWith()
    const collection = await (await checkedDatabase(location)).collection('c')
    const before = bytesIn(location)
    for (let n = 0; n < 2000; n++) await collection.deleteMany({ size: -1 })
    expect(bytesIn(location)).toBeLessThan(before + 20_000)
  })

  test('under writers that never close it', async () => {
    const { location } = await folderWith(things(1))
    for (let run = 0; run < 16; run++) {
      expect(await startWriter(location, 'rewrite').done).toMatchObject({ status: 0 })
      expect(bytesIn(location)).toBeLessThan(14 * 2 ** 20)
    }
    await checkedRoot(location)
  })

  test('once a lock file has passed 4 GiB', async () => {
    const { location } = await folderWith()
    const lock = join(location, journalIn(location).replace('journal', 'lock'))
    // Its entries lie 4 GiB past the offsets that they name, as those that wrapped do.
    const entries = readFileSync(lock)
    truncateSync(lock, 2 ** 32)
    appendFileSync(lock, entries)
    await (await (await checkedDatabase(location)).collection('c')).put({ id: 'next' })
    expect(bytesIn(location)).toBeLessThan(2 ** 20)
  })
})
