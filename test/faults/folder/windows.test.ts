/** Folders under the rules of Windows, which a model lays over the real file system. */
import { existsSync, mkdirSync, readdirSync, statSync, writeFileSync } from 'node:fs'
import { basename, dirname, join, sep } from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { open } from '../../../src/node.js'
import type { System } from '../../../src/base/node/system-calls.js'
import { system } from '../../../src/base/node/system.js'
import { adaptToWindows, windowsStats } from '../../../src/base/node/windows.js'
import { checkedDatabase, failure, scratchFolder } from '../../helpers/databases.js'
import { checkedRoot, folderWith, format1Folder, increment, packsIn, things } from '../support.js'

const real = { ...system }

function refuse(code: string, path: string): never {
  throw Object.assign(new Error(`${code}: ${path}`), { code, path })
}

/** With `scanned`, every call that needs a file to be shared fails twice before it works. */
function windowsRules({ scanned = false } = {}): System {
  const handles = new Map<number, { path: string; isWritable: boolean }>()
  /** Removed, but still open. */
  const doomed = new Set<string>()
  const isOpen = (path: string) => [...handles.values()].some((handle) => (handle.path + sep).startsWith(path + sep))
  const isFolder = (path: string) => statSync(path, { throwIfNoEntry: false })?.isDirectory()
  let calls = 0
  const use = (...paths: string[]) => {
    if (scanned && ++calls % 3 !== 0) refuse('EBUSY', paths[0])
    for (const path of paths) if (doomed.has(path)) refuse('EPERM', path)
  }
  const close = (descriptor: number) => {
    const path = handles.get(descriptor)?.path
    handles.delete(descriptor)
    real.close(descriptor)
    if (path && !isOpen(path) && doomed.delete(path) && existsSync(path)) real.remove(path)
  }
  const writable = (descriptor: number) => (handles.get(descriptor).isWritable ? descriptor : refuse('EPERM', 'sync'))
  return {
    ...real,
    open(path, mode, permissions) {
      use(path)
      const descriptor = real.open(path, isFolder(path) ? 'read' : mode, permissions)
      handles.set(descriptor, { path, isWritable: mode !== 'read' })
      return descriptor
    },
    close,
    closeOffThread: close,
    sync: (descriptor) => real.sync(writable(descriptor)),
    syncOffThread: async (descriptor) => real.syncOffThread(writable(descriptor)),
    syncFolder: (path) => refuse('EPERM', path),
    stat: (path) => (doomed.has(path) ? refuse('EPERM', path) : real.stat(path)),
    exists: (path) => !doomed.has(path) && real.exists(path),
    link(from, to) {
      use(from, to)
      real.link(from, to)
    },
    rename(from, to) {
      use(from, to)
      if (isOpen(to) || (isFolder(from) && isOpen(from))) refuse('EPERM', from)
      real.rename(from, to)
      for (const handle of handles.values()) if (handle.path === from) handle.path = to
    },
    remove(path) {
      if (doomed.has(path)) refuse('EPERM', path)
      if (isOpen(path)) doomed.add(path)
      else real.remove(path)
    },
  }
}

function install(calls: System) {
  Object.assign(system, calls)
  onTestFinished(() => void Object.assign(system, real))
}

const onWindows = (options?) => install(adaptToWindows(windowsRules(options), () => {}))

/** One handle replaces the journal and the packs while another has them open, and then that one writes. */
async function takeTurns(location: string) {
  const [first, second] = [await open(location), await open(location)]
  try {
    for (let round = 0; round < 3; round++) {
      await increment(await first.collection('c'))
      await (await second.collection('c')).putMany(things(300, 5000, 1000 * (round + 1)))
      await second.gc()
      await second.info()
    }
    return (await (await first.collection('c')).get(0)).count
  } finally {
    await Promise.all([first.close(), second.close()])
  }
}

test('the rules break a store that is not adapted to them', async () => {
  const { location } = await folderWith()
  install({ ...windowsRules(), syncFolder: () => {} })
  expect(await failure(takeTurns(location))).toMatchObject({ code: 'IO', message: expect.stringContaining('EPERM') })
})

describe.each([{ scanned: false }, { scanned: true }])('with %o', (options) => {
  test('two handles take turns, and what they remove is gone once they close', async () => {
    onWindows(options)
    const { location } = await folderWith()
    expect(await takeTurns(location)).toBe(3)
    await checkedRoot(location)
    const others = readdirSync(location).filter((name) => !name.endsWith('.pack'))
    expect(others.map((name) => name.replace(/-\d+$/, '')).filter((name) => name !== 'lock')).toEqual([
      'FORMAT',
      'journal',
    ])
  })

  test('a backup, and an export over an earlier one, hold the same root', async () => {
    onWindows(options)
    const { location, root } = await folderWith(things(300, 5000))
    const db = await checkedDatabase(location)
    const [copy, car] = ['copy', 'db.car'].map((name) => join(dirname(location), name))
    await db.backup(copy)
    await db.export(car)
    await db.export(car)
    expect([await checkedRoot(copy), await checkedRoot(car)]).toEqual([root, root])
  })

  test('a folder of format 1 migrates', async () => {
    onWindows(options)
    const db = await checkedDatabase(format1Folder())
    await (await db.collection('c', { primaryKey: ['id'] })).put({ id: 1 })
    await db.gc()
    expect(await (await db.collection('parts')).count()).toBe(119)
  })
})

test('an export over a file that stays open fails, and leaves that file and no other', async () => {
  onWindows()
  const { location, root } = await folderWith()
  const db = await checkedDatabase(location)
  const car = join(dirname(location), 'db.car')
  await db.export(car)
  await increment(await db.collection('c'))
  const held = system.open(car, 'read')
  expect(await failure(db.export(car))).toMatchObject({ code: 'IO', message: expect.stringContaining(car) })
  system.close(held)
  expect(await checkedRoot(car)).toBe(root)
  expect(readdirSync(dirname(car)).sort()).toEqual([basename(location), 'db.car'])
})

test('a file that a killed process had only set aside is removed later', async () => {
  const { location, root } = await folderWith(things(300, 5000))
  const [names, packs] = [readdirSync(location), packsIn(location)]
  writeFileSync(join(location, 'unwanted'), '')
  adaptToWindows({ ...real, remove: (path) => refuse('EIO', path) }).remove(join(location, 'unwanted'))
  expect(readdirSync(location)).toHaveLength(names.length + 1)
  onWindows()
  expect(await checkedRoot(location)).toBe(root)
  expect([readdirSync(location), packsIn(location)]).toEqual([names, packs])
})

test('a failure of the disk in syncing a folder is reported, and a refusal is not', () => {
  const failing = (code: string) => adaptToWindows({ ...windowsRules(), sync: () => refuse(code, 'sync') })
  expect(() => failing('EIO').syncFolder(scratchFolder())).toThrow('EIO')
  expect(() => failing('EPERM').syncFolder(scratchFolder())).not.toThrow()
})

test.each([
  [String.raw`\\?\C:\data`, String.raw`C:\data`],
  [String.raw`\\?\UNC\host\share\data`, String.raw`\\host\share\data`],
])('the folder that was made as %s is known as %s', (long, usual) => {
  expect(adaptToWindows({ ...real, makeFolder: () => long }).makeFolder(usual)).toBe(usual)
})

test('file ids that a number cannot tell apart stay distinct', () => {
  const ids = [0x7abc_0000_0001_2340n, 0x7abc_0000_0001_2341n, 0x7abd_0000_0001_2340n, -1n]
  expect(Number(ids[0])).toBe(Number(ids[1]))
  const folded = ids.map((ino) => windowsStats({ ino, size: 0n, dev: 0n, mtimeMs: 0n }).ino)
  expect(new Set(folded.filter(Number.isSafeInteger)).size).toBe(ids.length)
})

test.each(['desktop.ini', 'Thumbs.db', '.DS_Store', '._journal-1'])(
  'a folder with only %s counts as empty',
  async (name) => {
    const location = join(scratchFolder(), 'db')
    mkdirSync(location)
    writeFileSync(join(location, name), '')
    const { root } = await folderWith(things(3), location)
    expect(await checkedRoot(location)).toBe(root)
  },
)
