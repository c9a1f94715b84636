import { execFileSync } from 'node:child_process'
import { join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { expect, test } from 'vitest'
import { DIST, startProcess } from '../../helpers/cli.js'
import { checkedDatabase, scratchFolder } from '../../helpers/databases.js'
import { litterIn } from '../support.js'

const ROLE = fileURLToPath(new URL('role.js', import.meta.url))
const WRITERS = ['a', 'b', 'c']
const STEPS = 30

test('writers that start on one new folder lose nothing, beside a reader and a collector', async () => {
  const location = join(scratchFolder(), 'db')
  const library = pathToFileURL(join(DIST, 'node.js')).href
  const start = (role: string, name = '') =>
    startProcess(process.execPath, [ROLE, library, location, role, name, `${STEPS}`])
  const background = [start('read'), start('collect')]
  for (const { until } of background) await until('stdout', /ready/)
  const results = await Promise.all(WRITERS.map((name) => start('write', name).done))
  for (const { child } of background) child.stdin.end()
  for (const { status, stderr } of [...results, ...(await Promise.all(background.map(({ done }) => done)))]) {
    expect(status, stderr).toBe(0)
  }

  const db = await checkedDatabase(location)
  const total = WRITERS.length * STEPS
  expect(await (await db.collection('totals')).get('entries')).toEqual({ id: 'entries', count: total })
  expect(await (await db.collection('entries')).count()).toBe(total)
  expect(await (await db.collection('loose')).count()).toBe(total)
  expect(litterIn(location)).toEqual([])
})

test('at(db.root) holds that root, even if another process replaces and collects it in between', async () => {
  const location = join(scratchFolder(), 'db')
  const db = await checkedDatabase(location)
  await (await db.collection('c', { primaryKey: ['id'] })).put({ id: 1 })
  const { root } = db
  for (const args of [
    ['delete', location, 'c', '{}'],
    ['gc', location],
  ]) {
    execFileSync(process.execPath, [join(DIST, 'cli/main.js'), ...args], { stdio: 'pipe' })
  }
  const view = await db.at(root)
  expect(await (await db.collection('c')).count()).toBe(0)
  expect(await (await view.collection('c')).get(1)).toEqual({ id: 1 })
})

test('processes that write one branch and main at once lose nothing', async () => {
  const location = join(scratchFolder(), 'db')
  const db = await checkedDatabase(location)
  await db.collection('c', { primaryKey: ['id'] })
  await db.createBranch('trial')
  const putter = [fileURLToPath(new URL('putter.js', import.meta.url)), pathToFileURL(join(DIST, 'node.js')).href]
  const writers = Object.entries({ a: 'trial', b: 'trial', c: 'main' }).map(
    ([prefix, branch]) => startProcess(process.execPath, [...putter, location, prefix, `${STEPS}`, branch]).done,
  )
  for (const { status, stderr } of await Promise.all(writers)) expect(status, stderr).toBe(0)
  const trial = await db.branch('trial')
  const count = async (of: typeof db) => (await of.collection('c')).count()
  expect([await count(db), await count(trial)]).toEqual([STEPS, 2 * STEPS])
  await db.merge(trial)
  expect(await count(db)).toBe(3 * STEPS)
})
