import { expect, test } from 'vitest'
import { workplace } from '../helpers/cli.js'

test('rules are set, shown and dropped, and a file restores them', async () => {
  const { load, ok, json, fails } = workplace()
  await load([{ id: 1, n: 10 }], 'a c --key id')
  await fails(2, /did you mean "counter"/, 'merge-rules set a c {"n":"countr"}')
  const root = await ok('merge-rules set a c {"n":"counter"}')
  await ok('export a a.car')
  expect(await ok('info a')).toMatch(/merge +n: counter/)
  await ok('merge-rules drop a c')
  expect(await json('merge-rules get a c')).toEqual([{}])
  expect(await ok('restore a a.car')).toBe(root)
})

test('a doubtful rule is set, with a warning', async () => {
  const { load, run } = workplace()
  await load([{ id: 1, items: [{ qty: 1 }] }], 'a c --key id')
  const { status, stderr } = await run('merge-rules set a c {"items.qty":"counter","*":{"latest":"at"}}')
  expect(status).toBe(0)
  expect(stderr).toMatch(/warning: .*"items" is a list.*\n.*warning: .*order of merges.*\nset the merge rules/)
})

test('two folders merge each other, after a dry run, and each sale counts once', async () => {
  const { load, ok, run, json } = workplace()
  await load([{ id: 1, n: 10 }], 'a c --key id')
  await ok('merge-rules set a c {"n":"counter"}')
  await ok('import b a')
  const [root] = await Promise.all(['a', 'b'].map((db) => ok(`update ${db} c {"id":1} {"$inc":{"n":-1}}`)))
  const rehearsal = await run('merge a b --dry-run --on-missing-base union')
  expect(rehearsal).toMatchObject({
    status: 0,
    stdout: '',
    stderr: 'would merge (three-way): 0 added, 1 changed, 0 removed\n',
  })
  expect(await ok('root a')).toBe(root)
  expect(await ok('merge a b')).toBe(await ok('merge b a'))
  expect(await json('get b c 1')).toEqual([{ id: 1, n: 8 }])
})
