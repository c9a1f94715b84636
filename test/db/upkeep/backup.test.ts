import { chmodSync, cpSync, mkdirSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { open } from '../../../src/node.js'
import { system } from '../../../src/base/node/system.js'
import { workplace } from '../../helpers/cli.js'
import { checkedDatabase, collect, failure, rootOf, scratchFolder } from '../../helpers/databases.js'
import { docs, FORMAT_1, filesOf, flip, named } from './support.js'

async function filled(location?) {
  const db = await checkedDatabase(location)
  const items = await db.collection('items', { primaryKey: ['id'] })
  await items.putMany(docs(0, 3000))
  await db.commit('first')
  await items.put({ id: -1 })
  const shown = db.root
  const link = await db.attach(Buffer.from('attached'))
  await items.put({ id: -2 })
  return { db, items, shown, link }
}

test('a backup through a read-only handle writes nothing to its source', async () => {
  const home = scratchFolder()
  await filled(join(home, 'db'))
  const before = filesOf(join(home, 'db'))
  const reader = await open(join(home, 'db'), { readOnly: true })
  await reader.backup(join(home, 'copy'))
  await reader.close()
  expect(filesOf(join(home, 'db'))).toEqual(before)
})

test.each(['folder', 'memory'])('a backup of a %s has its contents, history and attachments', async (kind) => {
  const home = scratchFolder()
  const { db, shown, link } = await filled(kind === 'folder' ? join(home, 'db') : undefined)
  const history = await db.log()
  const target = join(home, 'new', 'copy')
  const { root, bytes } = await db.backup(target)
  expect(await db.log()).toEqual(history)
  expect(String(root)).toBe(await rootOf('items', [...docs(0, 3000), { id: -1 }, { id: -2 }]))
  expect(bytes).toBe(readdirSync(target).reduce((sum, name) => sum + readFileSync(join(target, name)).length, 0))
  const copy = await checkedDatabase(target)
  expect(copy.root).toEqual(root)
  expect(await copy.log()).toEqual(await db.log())
  expect(String(Buffer.concat(await collect(copy.cat(link))))).toBe('attached')
  if (kind === 'folder') expect((await copy.at(shown)).root).toEqual(shown)
  await (await copy.collection('items')).put({ id: -3 })
})

test('a backup stays at one state while another handle writes and collects', async () => {
  const home = scratchFolder()
  const { db, items } = await filled(join(home, 'db'))
  await items.putMany(docs(3000, 6000))
  const reader = await checkedDatabase(join(home, 'db'), { readOnly: true })
  const expected = await rootOf('items', [...docs(0, 6000), { id: -1 }, { id: -2 }])
  const { syncOffThread } = system
  onTestFinished(() => void vi.restoreAllMocks())
  vi.spyOn(system, 'syncOffThread').mockImplementationOnce(async (descriptor) => {
    await items.delete(5)
    await db.gc()
    await reader.info()
    await new Promise((resolve) => setTimeout(resolve, 5))
    return syncOffThread(descriptor)
  })
  expect(String((await reader.backup(join(home, 'copy'))).root)).toBe(expected)
  expect(String(db.root)).not.toBe(expected)
  await checkedDatabase(join(home, 'copy'))
})

test('a folder of format 1 is copied and left as it was, unless it is damaged', async () => {
  const home = scratchFolder()
  cpSync(FORMAT_1, join(home, 'db'), { recursive: true })
  const db = await open(join(home, 'db'))
  onTestFinished(() => db.close())
  await db.backup(join(home, 'copy'))
  expect(filesOf(join(home, 'db'))).toEqual(filesOf(FORMAT_1))
  const copy = await checkedDatabase(join(home, 'copy'))
  expect([copy.root, await copy.log()]).toEqual([db.root, await db.log()])
  flip(named(join(home, 'db'), /pack$/)[0], 5000)
  expect(await failure(db.backup(join(home, 'second')))).toMatchObject({ code: 'CORRUPT' })
})

test('a backup that is refused, stopped or meets damage leaves nothing', async () => {
  const home = scratchFolder()
  const { db } = await filled(join(home, 'db'))
  mkdirSync(join(home, 'full'))
  writeFileSync(join(home, 'full', 'file'), 'mine')
  symlinkSync(join(home, 'db'), join(home, 'link'))
  for (const path of ['full', 'full/file', 'db', 'db/a/b', 'link/inner'])
    expect(await failure(db.backup(join(home, path))), path).toMatchObject({ code: 'INVALID_ARGUMENT' })
  const stop = new AbortController()
  const stopped = db.backup(join(home, 'copy'), { signal: stop.signal, onProgress: () => stop.abort() })
  expect(await failure(stopped)).toMatchObject({ code: 'ABORTED' })
  const [pack] = named(join(home, 'db'), /pack$/).sort((a, b) => readFileSync(b).length - readFileSync(a).length)
  flip(pack, 5000)
  expect((await failure(db.backup(join(home, 'copy')))).message).toContain(`${pack} is damaged`)
  flip(pack, 5000)
  expect(readdirSync(home).sort()).toEqual(['db', 'full', 'link'])
})

test('the command fills an empty folder, and sends a CAR file to export', async () => {
  const cli = workplace()
  const root = await cli.load(docs(0, 5), 'db items --key id')
  mkdirSync(cli.path('copy'))
  expect(await cli.ok('backup db copy')).toBe(root)
  expect(await cli.ok('root copy')).toBe(root)
  await cli.fails(1, /use export/, 'backup', join(FORMAT_1, '..', 'full.car'), 'other')
})

test('a backup gives others no permission that the source or the empty target did not', async () => {
  const at = (...names) => join(home, ...names)
  const modeOf = (...names) => statSync(at(...names)).mode & 0o777
  const home = scratchFolder()
  const db = await checkedDatabase(at('db'))
  await db.collection('items', { primaryKey: ['id'] })
  await db.backup(at('usual'))
  expect([modeOf('usual'), modeOf('usual', 'FORMAT')]).toEqual([modeOf('db'), modeOf('db', 'FORMAT')])
  mkdirSync(at('private'), { mode: 0o700 })
  await db.backup(at('private'))
  chmodSync(at('db'), 0o700)
  chmodSync(at('db', 'FORMAT'), 0o400)
  await db.backup(at('copy'))
  expect([modeOf('private'), modeOf('copy')]).toEqual([0o700, 0o700])
  expect(new Set(readdirSync(at('copy')).map((name) => modeOf('copy', name)))).toEqual(new Set([0o600]))
})

test('a backup of a mistyped path fails', async () => {
  const home = scratchFolder()
  const db = await open(join(home, 'typo'))
  expect(await failure(db.backup(join(home, 'copy')))).toMatchObject({ code: 'NOT_FOUND' })
  await db.close()
  expect(readdirSync(home)).toEqual([])
})
