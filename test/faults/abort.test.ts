import { existsSync, readdirSync, writeFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { AbortError, open } from '../../src/node.js'
import { ndjson, workplace } from '../helpers/cli.js'
import { carOf, checkedDatabase, failure, scratchFolder } from '../helpers/databases.js'
import { checkedRoot, folderWith, litterIn, things } from './support.js'

describe('an AbortSignal', () => {
  /** A signal that fires when it is looked at for the nth time, so that every place that can stop is tried. */
  function firingAt(n: number) {
    const controller = new AbortController()
    const aborted = () => (n-- === 0 && controller.abort(), n < 0)
    return Object.defineProperty(controller.signal, 'aborted', { get: aborted })
  }

  async function otherCar() {
    const other = await open()
    await (await other.collection('c', { primaryKey: ['id'] })).putMany(things(50, 10, 100))
    return carOf(other)
  }

  test.each([
    ['ingest', (db, _, signal) => db.ingest('new', Buffer.from(ndjson(things(3, 400_000))), { signal })],
    ['putMany', (_, c, signal) => c.putMany(things(50, 20), { signal })],
    ['updateMany', (_, c, signal) => c.updateMany({}, { size: -1 }, { signal })],
    ['deleteMany', (_, c, signal) => c.deleteMany({}, { signal })],
    ['createIndex', (_, c, signal) => c.createIndex(['text'], { signal })],
    ['merge', async (db, _, signal) => db.merge(await otherCar(), { signal })],
    ['gc', (db, _, signal) => db.gc({ signal })],
  ])('stops %s at the old root, until it comes too late', async (_, write) => {
    const { location, root } = await folderWith()
    const db = await checkedDatabase(location)
    const collection = await db.collection('c')
    let n = 0
    for (
      let error;
      (error = await write(db, collection, firingAt(n)).then(
        () => undefined,
        (e) => e,
      ));
      n++
    ) {
      expect(error).toBeInstanceOf(AbortError)
      expect([`${db.root}`, litterIn(location)]).toEqual([root, []])
    }
    expect(n).toBeGreaterThan(1)
  })

  test("stops a write that waits for another writer's turn", async () => {
    const { location, root } = await folderWith()
    const [first, second] = [await checkedDatabase(location), await checkedDatabase(location)]
    await first.transaction(async () => {
      expect(await failure(second.gc({ signal: firingAt(5) }))).toBeInstanceOf(AbortError)
    })
    expect(await checkedRoot(location)).toBe(root)
  })

  test('stops an export, and leaves the file that was there', async () => {
    const db = await checkedDatabase((await folderWith()).location)
    const folder = scratchFolder()
    await db.export(`${folder}/out.car`)
    const exported = `${db.root}`
    await db.dropCollection('c')
    expect(await failure(db.export(`${folder}/out.car`, { signal: firingAt(2) }))).toBeInstanceOf(AbortError)
    expect([readdirSync(folder), await checkedRoot(`${folder}/out.car`)]).toEqual([['out.car'], exported])
  })
})

describe.skipIf(process.platform === 'win32')('a signal', () => {
  test.each(['SIGINT', 'SIGTERM'] as const)('%s stops an ingest at the old root', async (signal) => {
    const cli = workplace()
    const { location, root } = await folderWith(things(20), cli.path('db'))
    const { child, done, until } = cli.start('ingest db c --skip-invalid')
    // The report of the bad line shows that the input is being read.
    child.stdin.write(`${ndjson(things(50, 30))}7\n${ndjson(things(5000, 30))}`)
    await until('stderr', /skipped/)
    child.kill(signal)
    expect(await done).toMatchObject({ status: signal, stdout: '', stderr: expect.stringMatching(/interrupted.*\n$/) })
    expect([await checkedRoot(location), litterIn(location)]).toEqual([root, []])
  })

  test('Ctrl-C takes back a new folder that an attachment had begun to fill', async () => {
    const cli = workplace()
    const { child, done } = cli.start('attach new/db')
    child.stdin.write(Buffer.from(ndjson(things(12, 400_000))))
    await expect.poll(() => existsSync(cli.path('new', 'db')), { timeout: 30_000 }).toBe(true)
    child.kill('SIGINT')
    expect((await done).status).toBe('SIGINT')
    expect(readdirSync(cli.folder)).toEqual([])
  })

  test('a reader that has had enough ends find and export quietly', async () => {
    const cli = workplace()
    await folderWith(things(3000, 1000), cli.path('db'))
    for (const command of ['find db c', 'export db -']) {
      const { child, done } = cli.start(command)
      child.stdout.once('data', () => child.stdout.destroy())
      expect(await done).toMatchObject({ status: 0, stderr: '' })
    }
  })

  test('a bad line ends an ingest whose input is still open', async () => {
    const cli = workplace()
    writeFileSync(cli.path('first.json'), '{"id":1}')
    const { child, done } = cli.start('ingest db c first.json -')
    child.stdin.write(`{"id":2,}\n${ndjson(things(5000, 30))}`)
    expect(await done).toMatchObject({ status: 1, stderr: expect.stringMatching(/standard input, line 1/) })
    expect(readdirSync(cli.folder)).toEqual(['first.json'])
  })
})
