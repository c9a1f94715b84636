import { expect, onTestFinished, test, vi } from 'vitest'
import { open } from '../../../src/node.js'
import { carOf, checkedDatabase, collect, failure, scratchFolder } from '../../helpers/databases.js'

const thingsOf = (db) => db.collection('things', { primaryKey: ['id'] })

async function edit(db, doc, message?) {
  await (await thingsOf(db)).update(doc.id, doc, { upsert: true })
  return db.commit(message)
}

/** Two copies with one commit in common. */
async function copies(location?) {
  const [ann, bo] = [
    await checkedDatabase(location, { author: 'ann' }),
    await checkedDatabase(undefined, { author: 'bo' }),
  ]
  await edit(ann, { id: 1, a: 0, b: 0 }, 'first')
  await bo.import(ann)
  return { ann, bo }
}

function clock() {
  vi.useFakeTimers({ toFake: ['Date'] })
  onTestFinished(() => void vi.useRealTimers())
  return (day) => vi.setSystemTime(`2020-01-${day}T12:00Z`)
}

test('a date means the commit that this copy was at, whenever others made theirs', async () => {
  const on = clock()
  on(10)
  const { ann, bo } = await copies(scratchFolder())
  const stateOn = async (db, day) => (await thingsOf(await db.at(`2020-01-${day}T18:00Z`))).get(1)
  on(11)
  await edit(ann, { id: 1, a: 1 })
  await ann.createBranch('trial')
  on(12)
  await edit(bo, { id: 1, b: 1 })
  on(14)
  await ann.merge(bo)
  on(16)
  await bo.merge(ann)
  await (await ann.branch('trial')).merge(ann)
  await ann.attach(Uint8Array.of(1))
  await ann.gc({ attachmentGrace: 0 })
  const states = (db, days) =>
    Promise.all(
      days.map(async (day) =>
        Object.values(await stateOn(db, day))
          .slice(0, 2)
          .join(''),
      ),
    )
  expect(await states(ann, [10, 11, 13, 14])).toEqual(['00', '10', '10', '11'])
  expect(await states(bo, [11, 12, 15, 16])).toEqual(['00', '01', '01', '11'])
  expect(await states(await ann.branch('trial'), [11, 15, 16])).toEqual(['10', '10', '11'])
  expect(await ann.log()).toEqual(await bo.log())
  expect((await ann.log({ moves: true }))[0].arrived.time).toEqual(new Date('2020-01-14T12:00Z'))

  expect((await failure(ann.at(new Date('2020-01-09')))).message).toMatch(/no commit yet/)
  expect((await failure(ann.at('2020-02-30'))).message).toMatch(/not a date/)
  const path = `${scratchFolder()}/ann.car`
  await ann.export(path)
  const file = await open(path)
  expect((await failure(file.at('2020-01-13'))).message).toMatch(/no record of when it got the merge/)
  await file.close()
})

test('a commit can be named by its start', async () => {
  const { ann } = await copies()
  const { cid, root } = await edit(ann, { id: 2 })
  await edit(ann, { id: 3 })
  expect((await ann.at(String(cid).slice(0, 16))).root).toEqual(root)
  expect((await failure(ann.at('bafyreiaaaaaaaaaa'))).message).toMatch(/no commit starts so/)
})

test('history lists edits on both sides of a merge, and a merge only if it combined or chose', async () => {
  const { ann, bo } = await copies()
  const told = async () =>
    (await collect(ann.history('things', 1))).map(({ author, message, before, after }) => [
      author,
      message,
      before?.a,
      after?.a,
    ])
  await edit(ann, { id: 2 }, 'another')
  await edit(bo, { id: 1, a: 1 }, 'theirs')
  await ann.merge(bo)
  const start = [
    ['bo', 'theirs', 0, 1],
    ['ann', 'first', undefined, 0],
  ]
  expect(await told()).toEqual(start)

  await edit(ann, { id: 1, a: 2 }, 'ours')
  await edit(bo, { id: 1, a: 3 }, 'lost')
  await ann.merge(bo, { onConflict: () => 'ours', message: 'choice' })
  await (await thingsOf(ann)).delete(1)
  await ann.commit('gone', { author: 'cy' })
  const all = await told()
  expect(all.slice(0, 2)).toEqual([
    ['cy', 'gone', 2, undefined],
    ['ann', 'choice', 3, 2],
  ])
  expect(all.slice(2).sort()).toEqual([['ann', 'ours', 1, 2], ['bo', 'lost', 1, 3], ...start].sort())

  await bo.gc({ keepCommits: 2 })
  expect(await collect(bo.history('things', 1))).toMatchObject([
    { message: 'lost' },
    { message: 'theirs', pruned: true },
  ])
  expect((await failure(collect(ann.history('thing', 1)))).message).toMatch(/did you mean/)
})

test("a function may take either side of one conflict, and keeps the other's other fields", async () => {
  const { ann, bo } = await copies()
  await edit(ann, { id: 1, a: 1, b: 1 })
  await edit(bo, { id: 1, a: 2 })
  await ann.merge(bo, { onConflict: () => 'theirs' })
  expect(await (await thingsOf(ann)).get(1)).toEqual({ id: 1, a: 2, b: 1 })
})

test('diff, status and a rehearsed merge all tell of definitions', async () => {
  const { ann, bo } = await copies()
  const { root } = bo
  await (await thingsOf(bo)).createIndex(['a'], { unique: true })
  await (await bo.collection('more')).put({ x: 1 })
  const definitions = [
    { collection: 'more', after: { primaryKey: [] } },
    { collection: 'things', after: { indexes: [{ unique: true }] } },
  ]
  const stat = { collections: [{ collection: 'more', added: 1, changed: 0, removed: 0 }], definitions }
  expect([await bo.status(), await bo.diffStat(root)]).toMatchObject([{ ...stat, commit: { root } }, stat])

  const heard = []
  const hear = (change) => void heard.push(change)
  expect(await collect(bo.diff(root, undefined, { collection: 'things', onDefinition: hear }))).toEqual([])
  await ann.merge(bo, { dryRun: true, onDefinition: hear, onChange: hear })
  expect([heard, ann.root]).toMatchObject([[definitions[1], ...definitions, { type: 'added', after: { x: 1 } }], root])
})

test.each(['a root', 'a file'])('restoring %s says that it commits, and with discard does not', async (kind) => {
  for (const discard of [false, true]) {
    const [{ ann }, warnings] = [await copies(scratchFolder()), []]
    const [{ root }, car] = [ann, await carOf(ann)]
    await (await thingsOf(ann)).put({ id: 'PRIVATE' })
    await ann.restore(kind === 'a root' ? root : car, { discard, onWarning: (text) => warnings.push(text) })
    expect([ann.root, Buffer.from(await carOf(ann, { since: root })).includes('PRIVATE'), warnings.length]).toEqual([
      root,
      !discard,
      +!discard,
    ])
  }
})

test('history sees across pruned commits to the tags before them', async () => {
  const db = await checkedDatabase()
  for (const id of [1, 2, 3]) await (await thingsOf(db)).put({ id })
  await db.commit('tagged')
  await db.createTag('v1')
  await (await thingsOf(db)).delete(1)
  await edit(db, { id: 2, a: 1 }, 'pruned')
  await edit(db, { id: 4 }, 'kept')
  await db.gc({ keepCommits: 1 })
  const told = async (id) =>
    (await collect(db.history('things', id))).map(({ message, before, after, pruned }) => [
      message,
      before,
      after,
      pruned,
    ])
  const added = (id) => ['tagged', undefined, { id }, undefined]
  expect([await told(1), await told(2), await told(3)]).toEqual([
    [['kept', undefined, undefined, true], added(1)],
    [['kept', undefined, { id: 2, a: 1 }, true], added(2)],
    [added(3)],
  ])
})

test.each(['a root', 'a file'])('restoring %s with discard warns if any of what goes was committed', async (kind) => {
  const warningsAfter = async (work) => {
    const [{ ann }, warnings] = [await copies(), []]
    await (await thingsOf(ann)).update(1, { a: 'uncommitted' })
    const [{ root }, car] = [ann, await carOf(await ann.at(ann.root))]
    await work(ann, await thingsOf(ann))
    await ann.restore(kind === 'a root' ? root : car, { discard: true, onWarning: (text) => warnings.push(text) })
    return warnings
  }
  const committed = [expect.stringMatching(/committed already/)]
  const thenEditing = (secret, later) => (db, things) => edit(db, secret).then(() => things.put(later))
  expect(await warningsAfter(thenEditing({ id: 'PRIVATE' }, { id: 2 }))).toEqual(committed)
  expect(await warningsAfter(thenEditing({ id: 'PRIVATE' }, { id: 'PRIVATE', a: 1 }))).toEqual(committed)
  expect(await warningsAfter(thenEditing({ id: 1, a: 'PRIVATE' }, { id: 2 }))).toEqual(committed)
  expect(await warningsAfter((_, things) => things.put({ id: 1, a: 'PRIVATE' }))).toEqual([])
})
