/** A folder of format 1 is read as it is, and its first write takes it from the writers of that format. */
import { spawnSync } from 'node:child_process'
import { copyFileSync, existsSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { system } from '../../../src/base/node/system.js'
import { checkedDatabase, collect, scratchFolder } from '../../helpers/databases.js'
import { checkedRoot, format1Folder } from '../support.js'

const contentsOf = (location: string) =>
  readdirSync(location).map((name) => [name, readFileSync(join(location, name), 'base64')])

async function readAll(location: string) {
  const db = await checkedDatabase(location)
  const parts = await db.collection('parts')
  expect(await collect(parts.find())).toHaveLength(119)
  expect(await parts.find({ name: 'part 42' }).first()).toEqual(await parts.get(42))
  expect([(await db.check()).ok, (await db.at(db.root)).root]).toEqual([true, db.root])
  await collect(db.exportStream())
  await db.close()
}

/** What a writer of format 1 looks at before it writes: it goes on if either holds. */
const oldWriterSees = (location: string) => ({
  itsJournal: existsSync(join(location, 'journal-2')),
  itsFormat: readFileSync(join(location, 'FORMAT'), 'utf8') === 'prollydb 1\n',
})

test('reading changes nothing', async () => {
  const location = format1Folder()
  const before = contentsOf(location)
  await readAll(location)
  expect(contentsOf(location)).toEqual(before)
})

test('it is read from read-only media', async ({ skip }) => {
  const medium = scratchFolder()
  skip(spawnSync('mount', ['--bind', '-o', 'ro', format1Folder(), medium]).status !== 0, 'needs the right to mount')
  onTestFinished(() => void spawnSync('umount', ['--lazy', medium]))
  expect(() => writeFileSync(join(medium, 'probe'), '')).toThrow(/EROFS/)
  await readAll(medium)
})

test('the first write migrates it, shuts old writers out, and keeps the earlier roots', async () => {
  const location = format1Folder()
  const db = await checkedDatabase(location)
  const roots = [db.root, ...(await db.log()).map(({ root }) => root)]
  const partsAt = async (handle, root) => collect((await (await handle.at(root)).collection('parts')).find())
  const earlier = await Promise.all(roots.map((root) => partsAt(db, root)))
  expect(oldWriterSees(location)).toEqual({ itsJournal: true, itsFormat: true })
  await (await db.collection('parts')).delete(42)
  expect(oldWriterSees(location)).toEqual({ itsJournal: false, itsFormat: false })

  const reopened = await checkedDatabase(location)
  expect(await (await reopened.collection('parts')).count()).toBe(118)
  expect(await Promise.all(roots.map((root) => partsAt(reopened, root)))).toEqual(earlier)
})

test('it waits for an old writer that is past its look', async () => {
  const location = format1Folder()
  // LMDB's lock file, with a holder in its mutex.
  const mutex = join(location, 'lock-lock')
  writeFileSync(mutex, Buffer.alloc(128).fill(1, 64, 65))
  const db = await checkedDatabase(location)
  const deleted = (await db.collection('parts')).delete(42)
  await expect.poll(() => oldWriterSees(location)).toEqual({ itsJournal: false, itsFormat: false })
  await new Promise((resolve) => setTimeout(resolve, 50))
  expect(readdirSync(location).filter((name) => name.startsWith('journal'))).toEqual(['journal-2.v1'])
  writeFileSync(mutex, Buffer.alloc(128))
  await deleted
  expect(await checkedRoot(location)).toBe(`${db.root}`)
})

test('it follows an old writer that replaces the journal at the last moment', async () => {
  const location = format1Folder()
  const { rename } = system
  onTestFinished(() => void vi.restoreAllMocks())
  vi.spyOn(system, 'rename').mockImplementation((from, to) => {
    if (to.endsWith('journal-2.v1')) renameSync(from, join(location, 'journal-3'))
    rename(from, to)
  })
  const parts = await (await checkedDatabase(location)).collection('parts')
  await parts.delete(42)
  expect([await parts.count(), existsSync(join(location, 'journal-3'))]).toEqual([118, false])
})

test('an old writer never takes a journal that was left behind for the latest', async () => {
  const location = format1Folder()
  // Left by a writer that started the next journal, and died or was refused before it removed this one.
  const [left, next] = [join(location, 'journal-1'), join(location, 'journal-2')]
  copyFileSync(next, left)
  const { rename } = system
  const looksCurrent = []
  onTestFinished(() => void vi.restoreAllMocks())
  vi.spyOn(system, 'rename').mockImplementation((from, to) => {
    rename(from, to)
    looksCurrent.push(existsSync(left) && !existsSync(next))
  })
  await (await (await checkedDatabase(location)).collection('parts')).delete(42)
  expect(new Set(looksCurrent)).toEqual(new Set([false]))
})
