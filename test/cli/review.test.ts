import { readFileSync, writeFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { open } from '../../src/node.js'
import { ndjson, parsed } from '../helpers/cli.js'
import { PARTS, shop } from './support.js'

/** A shop, and the file of a copy that has changed its price of "a" and dropped its index. */
async function exchange() {
  const { cli, db, parts, root } = await shop([...PARTS, ...Array.from({ length: 2000 }, (_, n) => ({ sku: `z${n}` }))])
  const copy = await open()
  await copy.import(db)
  const theirs = await copy.collection('parts')
  await theirs.update('a', { price: 7 })
  await copy.export(cli.path('prices.car'), { since: root })
  await theirs.dropIndex(['kind', 'price'])
  await copy.commit('Reprice', { author: 'depot' })
  await copy.export(cli.path('news.car'), { since: root })
  return { cli, db, parts, root }
}

test('a file of changes can be read and reviewed before it is merged', async () => {
  const { cli, db, root } = await exchange()
  const review = '"parts": index (kind, price) dropped\n~ parts "a"\n    price: 3 -> 7'
  expect(await cli.json('log news.car')).toContainEqual(
    expect.objectContaining({ author: 'depot', message: 'Reprice' }),
  )
  expect(await cli.json('info prices.car --json')).toMatchObject([{ since: root }])
  expect([await cli.ok('merge db news.car --dry-run --diff'), String(db.root)]).toEqual([review, root])
  await db.createTag('v1')
  expect((await cli.run('merge db news.car')).stderr).toMatch(/index \(kind, price\) dropped/)
  expect(await cli.ok('diff db v1 --format text')).toBe(review)
  expect(await cli.ok('diff db v1 --stat')).toMatch(/dropped\n"parts": 0 added, 1 changed, 0 removed$/)
  expect(await cli.run('diff db v1')).toMatchObject({
    stdout: expect.stringMatching(/^\{.*\}\n$/),
    stderr: expect.stringMatching(/index/),
  })
})

test('conflicts go out in a file, and come back settled unless it is out of date', async () => {
  const { cli, parts } = await exchange()
  const settle = async (keep) => {
    await cli.fails(3, /lists 1 conflict/, 'merge db news.car --conflicts todo')
    const [conflict] = parsed(readFileSync(cli.path('todo'), 'utf8'))
    expect(conflict).toMatchObject({ base: { price: 3 }, theirs: { price: 7 } })
    writeFileSync(
      cli.path('todo'),
      ndjson([{ ...conflict, keep, merged: keep === 'merged' ? { ...conflict.merged, price: 6 } : conflict.merged }]),
    )
  }
  await parts.update('a', { price: 5 })
  expect((await cli.run('merge db news.car')).stderr).toMatch(/price: base 3, ours 5, theirs 7/)
  await settle(null)
  await cli.fails(2, /todo, line 1 is not settled/, 'merge db news.car --resolve todo')
  await settle('theirs')
  await parts.update('a', { price: 4 })
  await cli.fails(2, /out of date.*has changed/, 'merge db news.car --resolve todo')
  await settle('merged')
  await cli.fails(3, /lists 1 conflict/, 'merge db news.car --conflicts todo')
  await cli.fails(2, /not a list of conflicts|not UTF-8/, 'merge db news.car --conflicts prices.car')
  await cli.ok('merge db news.car --resolve todo')
  expect((await parts.get('a')).price).toBe(6)
  await cli.fails(2, /no longer a conflict/, 'merge db news.car --resolve todo')
})

test('a change on a branch is undone there, or committed and merged', async () => {
  const { cli, parts } = await shop()
  await cli.ok('branch create db trial')
  const { stderr } = await cli.run('delete db parts {"sku":"a"} --branch trial')
  await cli.ok(/prollydb (restore .*)/.exec(stderr)[1])
  await cli.ok('update db parts {"sku":"b"} {"price":8} --branch trial')
  expect(await cli.ok('status db --branch trial')).toMatch(/uncommitted:\n {2}"parts": 0 added, 1 changed, 0 removed$/)
  await cli.ok('commit db --branch trial --author office')
  await cli.fails(1, /did you mean "trial"/, 'count db parts --branch trail')
  expect((await parts.get('b')).price).toBe(1)
  await cli.ok('merge db --from trial -m Adopt')
  expect(await cli.json('history db parts b')).toMatchObject([
    { author: 'office', before: { price: 1 }, after: { price: 8 } },
    { before: null },
  ])
})

test('a file of conflicts is out of date once the rest of a document merges otherwise', async () => {
  const { cli, db, parts } = await shop([{ sku: 'a', kind: 'bolt', price: 3, stock: 10 }])
  await db.createBranch('trial')
  await parts.update('a', { price: 5, stock: 9 })
  await (await (await db.branch('trial')).collection('parts')).update('a', { price: 7, stock: 9 })
  await cli.fails(3, /lists 1 conflict/, 'merge db --from trial --conflicts todo')
  writeFileSync(cli.path('todo'), readFileSync(cli.path('todo'), 'utf8').replace('"keep":null', '"keep":"merged"'))
  await db.collection('parts', { merge: { stock: 'counter' } })
  await cli.fails(2, /out of date/, 'merge db --from trial --resolve todo')
})

test('backup commits a branch that alone has counters', async () => {
  const { cli, db } = await shop()
  await db.createBranch('trial')
  const trial = await db.branch('trial')
  await trial.collection('parts', { merge: { price: 'counter' } })
  await cli.ok('backup db copy')
  expect((await trial.status()).definitions).toEqual([])
})
