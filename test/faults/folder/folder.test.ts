/** Folders that are not as a writer left them. */
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { open } from '../../../src/node.js'
import { Folder } from '../../../src/store/folder/files/folder.js'
import { ownName } from '../../../src/base/node/owner.js'
import { FolderStore } from '../../../src/store/folder/store.js'
import { system } from '../../../src/base/node/system.js'
import { Turn } from '../../../src/store/folder/lock/turn.js'
import { workplace } from '../../helpers/cli.js'
import { checkedDatabase, failure, scratchFolder } from '../../helpers/databases.js'
import { checkedRoot, folderWith, journalIn, litterIn, packsIn, things } from '../support.js'

const HEADER_BYTES = 20

/** A journal of several commits, with where each record starts and the root before the last. */
async function journalled() {
  const { location, root: earlier } = await folderWith()
  const db = await open(location)
  await (await db.collection('c')).put({ id: 'last', text: 'x'.repeat(300) })
  const path = join(location, 'journal-1')
  // Asking for the root adds a record, so the journal is read first.
  const bytes = readFileSync(path)
  const latest = `${db.root}`
  await db.close()
  const starts = [0]
  for (let length; (length = bytes.readUInt32LE(starts.at(-1)! + 8)) > 0;)
    starts.push(starts.at(-1)! + HEADER_BYTES + length)
  return { location, path, bytes, starts, end: starts.pop()!, earlier, latest }
}

test.each([['notes.txt'], ['FORMAT'], ['journal-1'], ['0123456789abcdef.pack']])(
  'a folder that holds a foreign %s is refused and left alone',
  async (name) => {
    const location = scratchFolder()
    writeFileSync(join(location, name), 'mine')
    expect(await failure(open(location))).toMatchObject({ code: 'NOT_A_DATABASE' })
    expect(readdirSync(location)).toEqual([name])
    expect(readFileSync(join(location, name), 'utf8')).toBe('mine')
  },
)

test('a folder that fills with foreign files after it is opened is left alone too', async () => {
  const location = join(scratchFolder(), 'db')
  const db = await open(location)
  async function* input() {
    mkdirSync(location)
    writeFileSync(join(location, 'notes.txt'), 'mine')
    yield '{"id":1}'
  }
  expect(await failure(db.ingest('c', input()))).toMatchObject({ code: 'NOT_A_DATABASE' })
  await db.close()
  expect(readdirSync(location)).toEqual(['notes.txt'])
})

test("a user's file inside a database survives gc", async () => {
  const { location } = await folderWith()
  writeFileSync(join(location, 'backup.pack'), 'mine')
  await (await checkedDatabase(location)).gc()
  expect(existsSync(join(location, 'backup.pack'))).toBe(true)
})

test('a newer format is refused by name', async () => {
  const { location } = await folderWith()
  writeFileSync(join(location, 'FORMAT'), 'prollydb 4\n')
  expect(await failure(open(location))).toMatchObject({
    code: 'UNKNOWN_VERSION',
    message: expect.stringMatching(/format 4.*upgrade/),
  })
})

test('a last commit that was never synced is dropped whole, wherever it is torn', async () => {
  const { location, path, bytes, starts, end, earlier } = await journalled()
  const last = starts.at(-1)!
  for (const [from, to] of [
    [last, last + HEADER_BYTES],
    [last + 9, last + HEADER_BYTES],
    [last + 60, last + 99],
    [end - 40, end],
  ]) {
    // The mark after a record is written only once it is synced.
    writeFileSync(path, Buffer.from(bytes).fill(0, end).fill(0, from, to))
    expect(await checkedRoot(location)).toBe(earlier)
  }
  const db = await checkedDatabase(location)
  await (await db.collection('c')).put({ id: 'next' })
  expect(await checkedRoot(location)).toBe(`${db.root}`)
})

test('damage to any synced commit is reported, and is not mistaken for the end', async () => {
  const { location, path, bytes, starts, end } = await journalled()
  for (const at of [...starts.flatMap((start) => [0, 8, 11, 12, 30].map((offset) => start + offset)), end - 1]) {
    const damaged = Buffer.from(bytes)
    damaged[at] ^= 0x10
    writeFileSync(path, damaged)
    expect(await failure(open(location)), `byte ${at}`).toMatchObject({
      code: 'CORRUPT',
      message: expect.stringMatching(/journal-1/),
    })
    expect(readFileSync(path).equals(damaged)).toBe(true)
  }
})

test('a journal that a copy cut short is reported, and does not open at an earlier root', async () => {
  const { location, path, bytes, starts, end, latest } = await journalled()
  for (const length of [...starts.flatMap((start) => [start, start + 10, start + 30]), end - 1]) {
    writeFileSync(path, bytes.subarray(0, length))
    expect(await failure(open(location)), `${length} bytes`).toMatchObject({
      code: 'CORRUPT',
      message: expect.stringMatching(/journal-1/),
    })
  }
  writeFileSync(path, bytes.subarray(0, end + HEADER_BYTES))
  expect(await checkedRoot(location)).toBe(latest)
})

test('a lost journal, and a pack that is lost or cut short, are named', async () => {
  const { location: original } = await folderWith(things(3, 400_000))
  const [pack] = packsIn(original)
  const cases: [RegExp, (location: string) => void][] = [
    [/lost its journal/, (location) => rmSync(join(location, journalIn(location)))],
    [/pack is missing/, (location) => rmSync(join(location, pack))],
    [/pack is damaged/, (location) => writeFileSync(join(location, pack), 'short')],
  ]
  for (const [message, damage] of cases) {
    const location = scratchFolder()
    cpSync(original, location, { recursive: true })
    damage(location)
    const error = await failure(open(location))
    expect([error.code, error.message]).toEqual(['CORRUPT', expect.stringMatching(message)])
  }
})

test.each([
  ['before', 0],
  ['after', 1],
])('a handle does not write into a folder replaced %s its first write', async (_, puts) => {
  const { location } = await folderWith()
  const db = await open(location)
  const collection = await db.collection('c')
  for (const doc of things(puts, 99)) await collection.put(doc)
  const backup = await folderWith(things(300))
  rmSync(location, { recursive: true })
  cpSync(backup.location, location, { recursive: true })
  expect((await failure(collection.put({ id: 'lost' }))).message).toMatch(/replaced.*open it again/)
  await db.close()
  expect(await checkedRoot(location)).toBe(backup.root)
})

test('a writer whose lock file was removed takes the one that the others now use', async () => {
  const { location } = await folderWith()
  const collection = await (await checkedDatabase(location)).collection('c')
  await collection.put({ id: 'first' })
  const lock = join(location, 'lock-1')
  rmSync(lock)
  await (await (await checkedDatabase(location)).collection('c')).put({ id: 'second' })
  const before = readFileSync(lock).length
  await collection.put({ id: 'third' })
  expect(readFileSync(lock).length).toBeGreaterThan(before)
  expect(await collection.count()).toBe(23)
})

test.each([0, 5, 9000])('a lock file of %i stray bytes does not stop a writer', async (length) => {
  const cli = workplace()
  await folderWith(things(3), cli.path('db'))
  writeFileSync(cli.path('db', 'lock-1'), 'x'.repeat(length))
  expect(await cli.ok('delete db c {"id":1}')).toBe(await checkedRoot(cli.path('db')))
})

test("a dead writer's files go before the next needs the room, even if it had the same process id", async () => {
  const { location } = await folderWith()
  const startedEarlier = `${ownName().slice(0, -8)}00000000`
  const [temporary, turn] = [join(location, `tmp-${startedEarlier}-0123456789abcdef`), join(location, 'turn')]
  writeFileSync(temporary, '')
  writeFileSync(turn, startedEarlier)
  const db = await checkedDatabase(location)
  await db.transaction(async (tx) => {
    await (await tx.collection('c')).putMany(things(6, 400_000))
    expect(litterIn(location)).toContainEqual(expect.stringContaining(`tmp-${ownName()}`))
    expect(existsSync(temporary)).toBe(false)
  })
  expect(litterIn(location)).toEqual([])
})

test('an open handle that meets a damaged record reports it, and does not write over it', async () => {
  const { location } = await folderWith()
  const [behind, writer] = [await open(location), await open(location)]
  const collection = await behind.collection('c')
  await (await writer.collection('c')).put({ id: 'acknowledged' })
  const path = join(
    location,
    readdirSync(location).find((name) => name.startsWith('journal-')),
  )
  const bytes = readFileSync(path)
  bytes[bytes.lastIndexOf('acknowledged')] ^= 1
  writeFileSync(path, bytes)
  expect((await failure(collection.put({ id: 'next' }))).code).toBe('CORRUPT')
  await behind.close()
  expect(readFileSync(path).equals(bytes)).toBe(true)
  await writer.close()
})

test('a turn whose file could not be removed holds nobody up', async () => {
  const { location } = await folderWith()
  const store = await FolderStore.open(location)
  onTestFinished(() => store.close())
  const endTurn = await store.takeTurn()
  const other = new Turn(new Folder(location))
  expect(other.isAnothers()).toBe(true)
  vi.spyOn(system, 'remove').mockImplementationOnce(() => {
    throw Object.assign(new Error('EIO'), { code: 'EIO' })
  })
  endTurn()
  expect(existsSync(join(location, 'turn'))).toBe(true)
  expect(other.isAnothers()).toBe(false)
  vi.restoreAllMocks()
})
