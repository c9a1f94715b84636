import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { open } from '../../src/node.js'
import { lines, parsed } from '../helpers/cli.js'
import { PARTS, shop } from './support.js'

describe('exchange', () => {
  test.each(['car', 'indexed', 'go'])('an export as %s, piped to import, gives the same root', async (format) => {
    const { cli, root } = await shop()
    const { bytes } = await cli.run(`export db - --format ${format}`)
    expect(await cli.pipe(bytes, 'import copy -')).toMatchObject({ status: 0, stdout: `${root}\n` })
  })

  test('--key reaches a Go file in both spellings, and a budget can be set', async () => {
    const { cli, root } = await shop()
    await cli.ok('export db go.car --format go')
    await cli.fails(2, /no collection "part"/, 'import copy go.car --key part=sku')
    await cli.fails(1, /raise --max-bytes/, 'import copy go.car --max-bytes 10')
    expect(await cli.ok('import copy go.car --key sku')).toBe(root)
  })

  test('--no-history leaves deleted documents behind, and --since needs its base', async () => {
    const { cli, db, parts, root } = await shop()
    await db.commit()
    await parts.delete('d')
    expect(await cli.ok('export db all.car')).toBe(`${db.root}`)
    await cli.ok('export db now.car --no-history')
    expect(['all.car', 'now.car'].map((name) => readFileSync(cli.path(name)).includes('brass'))).toEqual([true, false])
    await cli.ok(`export db news.car --since ${root}`)
    await cli.fails(1, new RegExp(`since root ${root}`), 'merge copy news.car')
    expect(readdirSync(cli.folder)).not.toContain('copy')
  })

  test('conflicts are listed with exit 3, until a policy settles them', async () => {
    const { cli, db, parts } = await shop()
    const other = await open(cli.path('other'))
    await other.import(db)
    const theirs = await other.collection('parts')
    await Promise.all([theirs.update('a', { price: 10 }), theirs.update('b', { price: 10 })])
    await other.export(cli.path('other.car'))
    await other.close()
    await Promise.all([parts.update('a', { price: 20 }), parts.delete('b')])
    const before = `${db.root}`

    const { status, stdout, stderr } = await cli.run('merge db other.car')
    expect([status, stdout, `${db.root}`]).toEqual([3, '', before])
    expect(lines(stderr)).toEqual([
      'conflict in "parts" at "a": both sides changed price',
      '    price: base 3, ours 20, theirs 10',
      'conflict in "parts" at "b": deleted here, changed there',
      '    price: base 1, ours (none), theirs 10',
      expect.stringContaining('--on-conflict'),
    ])
    expect(await cli.ok('merge db other --on-conflict theirs')).toBe(`${other.root}`)
  })
})

test('commit, log, diff, restore and gc', async () => {
  const { cli, db, parts, root } = await shop()
  expect(await cli.ok('commit db -m', 'first stock')).toBe(root)
  const [commit] = await cli.json('log db')
  expect(commit).toEqual({
    cid: `${(await db.log())[0].cid}`,
    root,
    parents: [],
    time: expect.any(String),
    message: 'first stock',
  })
  await parts.delete('a')
  const later = `${(await db.export(cli.path('later.car'))).root}`
  const change = { collection: 'parts', id: 'a' }
  expect(await cli.json(`diff db ${commit.cid}`)).toEqual([{ ...change, type: 'removed', before: PARTS[0] }])
  expect(await cli.json(`diff db later.car ${root}`)).toEqual([{ ...change, type: 'added', after: PARTS[0] }])
  expect(await cli.ok(`restore db ${commit.cid}`)).toBe(root)
  await cli.ok('commit db')
  expect(await cli.ok('gc db --keep-commits 1')).toBe(root)
  await cli.fails(1, /no root or commit/, `count db parts --at ${later}`)
})

test("watch prints another process's writes until it is interrupted", async () => {
  const { cli, db, parts, root } = await shop()
  const { child, done, until } = cli.start('watch db --interval 5')
  await until('stderr', /watching/)
  await parts.delete('a')
  await until('stdout', /removed/)
  child.kill('SIGINT')
  const { status, stdout } = await done
  expect([status, ...parsed(stdout)]).toEqual([
    0,
    { type: 'root', root: `${db.root}`, previous: root },
    { type: 'removed', collection: 'parts', id: 'a', before: PARTS[0] },
  ])
})

test('root and info describe the database', async () => {
  const { cli, root } = await shop()
  expect(await cli.ok('root db')).toBe(root)
  expect(await cli.ok('info db')).toMatch(/parts: 4 documents\n {2}key +sku\n {2}index +kind,price \(4 entries\)/)
  expect(await cli.json('info db --json')).toMatchObject([{ root, collections: [{ name: 'parts', documents: 4 }] }])
})

test('check passes a sound database, and names damage with exit 1', async () => {
  const { cli, root } = await shop([{ sku: 'a', text: 'marker'.padEnd(1_100_000) }])
  expect(await cli.run('check db --repair')).toMatchObject({
    status: 0,
    stdout: `${root}\n`,
    stderr: expect.stringMatching(/^ok/),
  })
  const pack = readdirSync(cli.path('db'))
    .map((name) => cli.path('db', name))
    .find((path) => path.endsWith('.pack') && readFileSync(path).includes('marker'))!
  writeFileSync(pack, readFileSync(pack, 'latin1').replace('marker', 'MARKER'), 'latin1')
  expect(await cli.run('check db')).toMatchObject({
    status: 1,
    stdout: '',
    stderr: expect.stringMatching(/bafyrei.*is damaged/s),
  })
})
