/** A disk that is full, and a folder that may not be written. */
import { spawnSync } from 'node:child_process'
import { chmodSync, existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test, type TestContext } from 'vitest'
import { open } from '../../../src/node.js'
import { MAIN, ndjson, startProcess, workplace } from '../../helpers/cli.js'
import { failure, scratchFolder } from '../../helpers/databases.js'
import { checkedRoot, folderWith, journalIn, litterIn, things } from '../support.js'

const isWindows = process.platform === 'win32'

function smallDisk({ skip }: TestContext) {
  const folder = scratchFolder()
  skip(spawnSync('mount', ['-t', 'tmpfs', '-o', 'size=4m', 'tmpfs', folder]).status !== 0, 'needs the right to mount')
  onTestFinished(() => void spawnSync('umount', ['--lazy', folder]))
  const filler = join(folder, 'filler')
  return {
    folder,
    fill: () => expect(() => writeFileSync(filler, new Uint8Array(5 * 2 ** 20))).toThrow(/ENOSPC/),
    empty: () => rmSync(filler),
  }
}

describe('a full disk', () => {
  test('fails each kind of write, keeps the root, and leaves the handle usable', async (context) => {
    const disk = smallDisk(context)
    const { location, root } = await folderWith(things(20), join(disk.folder, 'db'))
    const db = await open(location)
    const collection = await db.collection('c')
    const writes = [
      () => collection.put(things(1, 300_000)[0]),
      () => collection.putMany(things(3, 400_000)),
      () => db.gc(),
    ]
    const expectNoRoom = async (write) => {
      expect(await failure(write)).toMatchObject({ code: 'IO', message: expect.stringMatching(/no space left/) })
      expect([`${db.root}`, await checkedRoot(location), litterIn(location)]).toEqual([root, root, []])
    }
    await expectNoRoom(() => collection.putMany(things(12, 400_000)))
    disk.fill()
    for (const write of writes) await expectNoRoom(write)
    disk.empty()
    for (const write of writes) await write()
    const after = `${db.root}`
    await db.close()
    expect(await checkedRoot(location)).toBe(after)
  })

  test('fails a new database, an export, a proof and a lock file with a message', async (context) => {
    const disk = smallDisk(context)
    const cli = workplace({}, disk.folder)
    const { location, root } = await folderWith(things(20), cli.path('db'))
    await cli.ok('export db out.car')
    writeFileSync(cli.path('in.json'), '{"id":1}')
    rmSync(join(location, 'lock-1'))
    disk.fill()
    await cli.fails(1, /no space left/, 'ingest new c in.json')
    await cli.fails(1, /no space left/, 'gc db')
    await cli.fails(1, /no space left/, 'delete db c {"id":1}')
    await cli.fails(1, /no space left/, 'export db out.car')
    await cli.fails(1, /no space left/, 'find db c --proof proof.car')
    expect(readdirSync(disk.folder).sort()).toEqual(['db', 'filler', 'in.json', 'out.car'])
    expect(await checkedRoot(cli.path('out.car'))).toBe(root)
  })

  test('can be exported and backed up, and the way out that the error names works', async (context) => {
    const disk = smallDisk(context)
    const cli = workplace()
    const { location } = await folderWith(things(12, 100_000), join(disk.folder, 'db'))
    const db = await open(location)
    await db.createBranch('trial')
    await (await db.branch('trial')).collection('m', { primaryKey: ['id'], merge: { count: 'counter' } })
    await (await db.collection('c')).put({ id: 'logged' })
    const counted = await db.collection('n', { primaryKey: ['id'], merge: { count: 'counter' } })
    await counted.put({ id: 1, count: 1 })
    rmSync(join(location, journalIn(location).replace('journal', 'lock')))
    disk.fill()
    const exported = await cli.run('export', location, 'out.car')
    expect(exported).toMatchObject({ status: 0, stderr: expect.stringMatching(/could not record it as a commit/) })
    await cli.ok('export', location, 'trial.car', '--branch', 'trial')
    await cli.fails(1, /no space left.*back the database up to another/s, 'gc', location)
    await cli.ok('backup', location, 'copy')
    const root = `${db.root}`
    await db.close()
    expect([await checkedRoot(cli.path('out.car')), await checkedRoot(cli.path('copy'))]).toEqual([root, root])

    await cli.ok('delete copy c {"size":{"$gt":0}}')
    await cli.ok('gc copy --keep-commits 1')
    rmSync(location, { recursive: true })
    await cli.ok('backup copy', location)
    await cli.ok('delete', location, 'c', '{"id":0}')
    expect(await cli.ok('count', location, 'c')).toBe('2')
  })

  test.skipIf(isWindows)('as a limit on the size of files, fails a journal and a pack', async () => {
    const { location, root } = await folderWith()
    for (const docs of [things(2, 400_000), things(4, 400_000)]) {
      const limited = ['-c', 'ulimit -f 400 && exec "$@"', 'sh', process.execPath, MAIN, 'ingest', location, 'c']
      const { child, done } = startProcess('sh', limited)
      child.stdin.end(ndjson(docs))
      expect(await done).toMatchObject({ status: 1, stdout: '', stderr: expect.stringMatching(/^.*too large.*\n$/) })
      expect([await checkedRoot(location), litterIn(location)]).toEqual([root, []])
    }
  })
})

describe.skipIf(isWindows)('without the right to write', () => {
  /** Root may write anywhere, so its commands run as nobody. */
  async function restricted({ skip }: TestContext, folderMode: number) {
    const cli = workplace(process.getuid!() === 0 ? { uid: 65534, gid: 65534 } : {})
    const { location, root } = await folderWith(things(20), cli.path('db'))
    chmodSync(cli.folder, 0o755)
    mkdirSync(cli.path('out'))
    chmodSync(cli.path('out'), 0o777)
    for (const name of readdirSync(location)) chmodSync(join(location, name), 0o444)
    chmodSync(location, folderMode)
    onTestFinished(() => chmodSync(location, 0o755))
    const probe = await cli.run('--version').catch(() => undefined)
    skip(probe?.status !== 0, 'other users cannot read this checkout')
    return { cli, location, root }
  }

  test('a folder can be read and exported, and a write says why not', async (context) => {
    const { cli, location, root } = await restricted(context, 0o555)
    expect(await cli.ok('count db c')).toBe('20')
    expect(await cli.ok('export db out/db.car')).toBe(root)
    await cli.fails(1, /permission denied/, 'delete db c {}')
    await cli.fails(1, /permission denied/, 'import db/inner out/db.car')
    expect([await checkedRoot(location), existsSync(join(location, 'inner'))]).toEqual([root, false])
  })

  test("an open folder whose files are another user's refuses a write", async (context) => {
    const { cli, location, root } = await restricted(context, 0o777)
    await cli.fails(1, /permission denied/i, 'delete db c {}')
    expect([await checkedRoot(location), litterIn(location)]).toEqual([root, []])
  })
})
