/** What happens around a writer: failed syncs, backups, threads that end, bundlers and containers. */
import { spawnSync } from 'node:child_process'
import { once } from 'node:events'
import {
  cpSync,
  existsSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { Worker } from 'node:worker_threads'
import { build } from 'esbuild'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { system } from '../../../src/base/node/system.js'
import { startProcess } from '../../helpers/cli.js'
import { checkedDatabase, collect, failure, scratchFolder } from '../../helpers/databases.js'
import { checkedRoot, folderWith, journalIn, LIBRARY, litterIn, things } from '../support.js'

const PUTTER = fileURLToPath(new URL('putter.js', import.meta.url))
const isLinux = process.platform === 'linux'
const collectionAt = async (location: string) => (await checkedDatabase(location)).collection('c')

function copyOf(location: string) {
  const copy = scratchFolder()
  for (const name of readdirSync(location)) {
    try {
      cpSync(join(location, name), join(copy, name), { recursive: true })
    } catch (error) {
      // Another writer may remove a file after it is listed.
      if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error
    }
  }
  return copy
}

describe('a failed sync', () => {
  /** As on Linux, what was written before a sync that fails can still be read, but never reaches the disk. */
  test.each([1, 2, 3])('%i times in a row loses no acknowledged write after a restart', async (failures) => {
    const { location } = await folderWith(things(1, 40_000))
    const collection = await collectionAt(location)
    await collection.put({ id: 'before' })
    const name = journalIn(location)
    const onDisk = readFileSync(join(location, name))
    const { write, sync } = system
    let unsynced = []
    onTestFinished(() => void vi.restoreAllMocks())
    vi.spyOn(system, 'write').mockImplementation((descriptor, bytes, start, length, position) => {
      unsynced.push([Buffer.from(bytes.subarray(start, start + length)), position])
      return write(descriptor, bytes, start, length, position)
    })
    vi.spyOn(system, 'sync').mockImplementation((descriptor) => {
      const written = unsynced
      unsynced = []
      if (failures-- > 0) throw Object.assign(new Error('EIO: i/o error'), { code: 'EIO' })
      sync(descriptor)
      for (const [bytes, position] of written) bytes.copy(onDisk, position)
    })
    expect(await failure(collection.put({ id: 'failed', text: 'x'.repeat(9000) }))).toMatchObject({ code: 'IO' })
    const acknowledged = [0, 'before']
    for (const id of ['a', 'b', 'c'])
      await collection.put({ id }).then(
        () => acknowledged.push(id),
        () => {},
      )
    vi.restoreAllMocks()

    const restarted = copyOf(location)
    expect([journalIn(restarted), acknowledged.at(-1)]).toEqual([name, 'c'])
    writeFileSync(join(restarted, name), onDisk)
    expect(await (await collectionAt(restarted)).distinct('id')).toEqual(expect.arrayContaining(acknowledged))
  })
})

describe('a process that copies its own folder', () => {
  test('still keeps other writers out', async () => {
    const { location } = await folderWith(things(1))
    const collection = await collectionAt(location)
    let [written, isOver] = [1, false]
    const others = ['a', 'b'].map(
      (name) => startProcess(process.execPath, [PUTTER, LIBRARY, location, name, '100']).done,
    )
    void Promise.all(others).then(() => (isOver = true))
    while (!isOver) {
      await collection.put({ id: written++ })
      if (written % 20 === 2) copyOf(location)
      await new Promise((resolve) => setTimeout(resolve, 1))
    }
    expect((await Promise.all(others)).map(({ status }) => status)).toEqual([0, 0])
    expect(await collection.count()).toBe(written + 200)
  })

  test('in a transaction, gets the state before it, in a folder that nobody holds', async () => {
    const { location, root } = await folderWith()
    const db = await checkedDatabase(location)
    await db.transaction(async (tx) => {
      await (await tx.collection('c')).putMany(things(6, 400_000, 100))
      const copy = copyOf(location)
      expect(await checkedRoot(copy)).toBe(root)
      const { done } = startProcess(process.execPath, [PUTTER, LIBRARY, copy, 'a', '1'])
      expect((await done).status).toBe(0)
      expect(await (await collectionAt(copy)).count()).toBe(21)
    })
    expect(await (await collectionAt(location)).count()).toBe(26)
  })
})

test.each(['append', 'write', 'sync'])(
  'a worker that is ended at its %s with the lock holds nobody up',
  async (call) => {
    const { location } = await folderWith(things(1))
    // The worker reports, and then spins in a call that it makes with the lock, once some puts have been acknowledged.
    const code = `
    const fs = require('node:fs')
    const { parentPort, workerData: { library, location, call } } = require('node:worker_threads')
    let acknowledged = 0
    for (const name of ['writeSync', 'fdatasyncSync']) {
      const real = fs[name]
      fs[name] = (...args) => {
        const result = real(...args)
        const kind = name === 'fdatasyncSync' ? 'sync' : args[4] === null ? 'append' : 'write'
        if (acknowledged < 3 || kind !== call) return result
        parentPort.postMessage('holding')
        for (;;);
      }
    }
    require('node:module').syncBuiltinESMExports()
    import(library).then(async ({ open }) => {
      const collection = await (await open(location)).collection('c')
      for (; ; acknowledged++) await collection.put({ id: 'w' + acknowledged })
    })`
    const worker = new Worker(code, { eval: true, workerData: { library: LIBRARY, location, call } })
    await once(worker, 'message')
    await worker.terminate()
    const liveness = vi.spyOn(system, 'livenessOf')
    onTestFinished(() => liveness.mockRestore())
    const collection = await collectionAt(location)
    await collection.put({ id: 'next' })
    if (isLinux) expect(liveness).toHaveReturnedWith('ended')
    expect(await collection.distinct('id')).toEqual([0, 'next', 'w0', 'w1', 'w2', ...(call === 'append' ? [] : ['w3'])])
  },
)

test.each(['esm', 'cjs'] as const)('a program bundled as %s writes, far from any package', async (format) => {
  const folder = scratchFolder()
  const outfile = join(folder, format === 'esm' ? 'app.mjs' : 'app.cjs')
  const contents = `
    import { open } from ${JSON.stringify(fileURLToPath(LIBRARY))}
    open('db').then(async (db) => (await db.collection('c', { primaryKey: ['id'] })).put({ id: 1 }))`
  await build({
    stdin: { contents, resolveDir: folder },
    bundle: true,
    platform: 'node',
    format,
    outfile,
    logLevel: 'silent',
  })
  expect(await startProcess(process.execPath, [outfile], { cwd: folder }).done).toMatchObject({ status: 0, stderr: '' })
  expect(await (await collectionAt(join(folder, 'db'))).get(1)).toEqual({ id: 1 })
})

describe.runIf(isLinux)('a pack that gc removes', () => {
  const removedButOpen = (location: string) =>
    readdirSync('/proc/self/fd')
      .map((descriptor) => `/proc/self/fd/${descriptor}`)
      .flatMap((link) => {
        try {
          return readlinkSync(link)
        } catch {
          return []
        }
      })
      .filter((path) => path.startsWith(location) && path.endsWith('.pack (deleted)'))

  async function packed() {
    // Otherwise the garbage collector could close a forgotten pack while the test waits.
    const finalizing = vi.spyOn(FinalizationRegistry.prototype, 'register').mockImplementation(() => {})
    onTestFinished(() => finalizing.mockRestore())
    const { location } = await folderWith(things(3000))
    const db = await checkedDatabase(location, { cacheSize: 0 })
    await db.gc()
    return { location, db, collection: await db.collection('c') }
  }

  test('is closed at once, in the handle that collects and in another', async () => {
    const { location, db, collection } = await packed()
    const other = await collectionAt(location)
    for (let round = 0; round < 4; round++) {
      await collection.put({ id: 0, round })
      await db.gc()
      expect([await collection.get(0), await other.get(0)]).toMatchObject([{ round }, { round }])
      await expect.poll(() => removedButOpen(location), { interval: 5 }).toEqual([])
    }
  })

  test('still serves an open iterator, and is closed when that ends', async () => {
    const { location, db, collection } = await packed()
    const reading = collection.find()[Symbol.asyncIterator]()
    const { value: first } = await reading.next()
    await collection.deleteMany({})
    await db.gc()
    await new Promise((resolve) => setTimeout(resolve, 20))
    expect(removedButOpen(location)).toHaveLength(1)
    expect([first, ...(await collect({ [Symbol.asyncIterator]: () => reading }))]).toEqual(things(3000))
    await expect.poll(() => removedButOpen(location), { interval: 5 }).toEqual([])
  })

  test('still serves a view of an earlier root', async () => {
    const { db, collection } = await packed()
    const view = await db.at(db.root)
    await collection.deleteMany({})
    await db.gc()
    await new Promise((resolve) => setTimeout(resolve, 20))
    expect(await collect((await view.collection('c')).find())).toEqual(things(3000))
  })
})

describe('temporary files', () => {
  const longAgo = new Date(Date.now() - 120_000)

  test('from another container stay while they are touched, and go once they are not', async () => {
    const { location } = await folderWith()
    // No process here has this id.
    const stranger = `${'ab'.repeat(8)}7fffffff7fffffff00000001`
    const [live, dead] = ['0', '1'].map((digit) => join(location, `tmp-${stranger}-${digit.repeat(16)}`))
    for (const path of [live, dead]) writeFileSync(path, '')
    utimesSync(dead, longAgo, longAgo)
    await (await checkedDatabase(location)).gc()
    expect([live, dead].map((path) => existsSync(path))).toEqual([true, false])
  })

  test('of a live writer survive a real container, and go when that writer is killed', async ({ skip }) => {
    const CONTAINED = ['-pf', '--mount-proc']
    skip(spawnSync('unshare', [...CONTAINED, 'true']).status !== 0, 'needs the right to make a namespace')
    const { location } = await folderWith()
    const code = `
      const db = await (await import(process.argv[1])).open(process.argv[2])
      await db.transaction(async (tx) => {
        await (await tx.collection('c')).putMany([1, 2, 3, 4].map((id) => ({ id, text: 'x'.repeat(600_000) })))
        console.log('staged')
        await new Promise(() => setInterval(() => {}, 1000))
      })`
    const load = startProcess(process.execPath, ['--input-type=module', '-e', code, LIBRARY, location])
    await load.until('stdout', /staged/)
    // The other writer would wait for the transaction's turn to end.
    rmSync(join(location, 'turn'), { force: true })
    const files = litterIn(location)
    const path = join(location, files[0])
    utimesSync(path, longAgo, longAgo)
    await expect.poll(() => statSync(path).mtimeMs, { timeout: 30_000 }).toBeGreaterThan(Date.now() - 30_000)

    const contained = startProcess('unshare', [...CONTAINED, process.execPath, PUTTER, LIBRARY, location, 'a', '1'])
    expect(await contained.done).toMatchObject({ status: 0 })
    expect(litterIn(location)).toEqual(files)
    load.child.kill('SIGKILL')
    await load.done
    await (await collectionAt(location)).put({ id: 'after' })
    expect(litterIn(location)).toEqual([])
  })
})
