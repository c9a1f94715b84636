import { expect, onTestFinished, test } from 'vitest'
import { open } from '../../../src/node.js'
import { scratchFolder } from '../../helpers/databases.js'
import { byTeam, deviceOf, hubOf } from './support.js'

const idsOf = (writes) => writes?.map(({ changes }) => changes[0].id)

function answersOf(query) {
  const answers = []
  onTestFinished(query.subscribe((answer) => answer && answers.push(answer)))
  return answers
}

test('pending writes are live, keep their objects, and give no answer for other changes', async () => {
  const hub = await hubOf([], { access: byTeam() })
  const one = await deviceOf(hub, 'red')
  const answers = answersOf(one.link.pending())
  const untilListed = (ids) => expect.poll(() => idsOf(answers.at(-1))).toEqual(ids)
  await untilListed([])
  await hub.c.put({ id: 'theirs', team: 'red' })
  await one.link.synced()
  await one.away(async () => {
    await one.c.put({ id: 'a', team: 'red' })
    await untilListed(['a'])
    await one.c.put({ id: 'b', team: 'red' })
    await untilListed(['a', 'b'])
  })
  await untilListed([])
  expect(answers.map(idsOf)).toEqual([[], ['a'], ['a', 'b'], []])
  expect(answers[2][0]).toBe(answers[1][0])
})

test('rejections are live, and follow what another handle dismisses', async () => {
  const [hub, folder] = [await hubOf([], { access: byTeam() }), scratchFolder()]
  const [db, otherDb] = [await open(folder), await open(folder)]
  onTestFinished(async () => void (await Promise.all([db.close(), otherDb.close()])))
  const [one, other] = [await deviceOf(hub, 'red', { db }), await deviceOf(hub, 'red', { db: otherDb })]
  const answers = answersOf(one.link.rejections())
  for (const id of ['a', 'b']) await one.c.put({ id, team: 'blue' })
  await expect.poll(() => idsOf(answers.at(-1))).toEqual(['a', 'b'])
  const [first, second] = answers.at(-1)
  await other.link.dismiss(first.id)
  await expect.poll(() => idsOf(answers.at(-1))).toEqual(['b'])
  expect(answers.at(-1)[0]).toBe(second)
})

test('a watch of a list ends quietly with its signal or its database, and fails if it starts too late', async () => {
  const db = await open()
  const { link } = await deviceOf(await hubOf([], { access: byTeam() }), 'red', { db })
  const stop = new AbortController()
  const watches = [link.pending().watch({ signal: stop.signal }), link.rejections().watch()]
  for (const watch of watches) expect((await watch.next()).value).toEqual([])
  const [aborted, closed] = watches.map((watch) => watch.next())
  stop.abort()
  expect((await aborted).done).toBe(true)
  await db.close()
  expect((await closed).done).toBe(true)
  await expect(link.pending().watch().next()).rejects.toMatchObject({ code: 'CLOSED' })
})

test('the status counts writes that are made while a request gets no answer', async () => {
  const hub = await hubOf([], { access: byTeam() })
  let held = Promise.resolve()
  let release
  const one = await deviceOf(hub, 'red', { fetch: async (url, init) => (await held, fetch(url, init)) })
  held = new Promise((resolve) => (release = resolve))
  onTestFinished(() => release())
  for (const pending of [1, 2, 3]) {
    await one.c.put({ id: pending, team: 'red' })
    await expect.poll(() => one.link.status).toMatchObject({ state: 'syncing', pending })
  }
  release()
  await expect.poll(() => one.link.status).toMatchObject({ state: 'synced', pending: 0 })
})
