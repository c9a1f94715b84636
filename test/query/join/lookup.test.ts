import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { Overlay } from '../../../src/engine/overlay/overlay.js'
import { CollectionView } from '../../../src/index/view.js'
import { open, queryRemote, serve } from '../../../src/node.js'
import { checkedDatabase, collect, failure, scratchFolder } from '../../helpers/databases.js'

const DAY = new Date('2020-02-02')
const assignee = { from: 'people', localField: 'owner' }
const comments = { from: 'comments', localField: 'id', foreignField: 'issue', sort: { at: -1 }, limit: 2 }

async function tracker(options?) {
  const db = await checkedDatabase(undefined, options)
  const load = async (name, docs, more = {}) => {
    const collection = await db.collection(name, { primaryKey: ['id'], ...more })
    await collection.putMany(docs)
    return collection
  }
  return {
    db,
    issues: await load('issues', [
      { id: 1, owner: 'ann', fans: ['bo', 'cy', 'ann', 'bo'] },
      { id: 2, owner: 'ann' },
      { id: 3 },
    ]),
    people: await load(
      'people',
      [
        { id: 'ann', joined: DAY },
        { id: 'bo', joined: DAY },
      ],
      { dates: ['joined'] },
    ),
    notes: await load(
      'comments',
      [1, 2, 3].map((at) => ({ id: at, issue: 1, at, text: `note ${at}` })),
    ),
  }
}

test('fields keep what lookups add, or reach into it, and a handle brings its dates', async () => {
  const { issues, people } = await tracker()
  const lookup = {
    owner: { ...assignee, from: people },
    comments,
    fans: { from: 'people', localField: 'fans[]', fields: ['id'] },
  }
  const { docs, next } = await issues.find({}, { lookup, fields: ['comments[].at'], limit: 1 }).page()
  expect(docs).toEqual([
    { owner: { id: 'ann', joined: DAY }, comments: [{ at: 3 }, { at: 2 }], fans: [{ id: 'bo' }, { id: 'ann' }] },
  ])
  const [, last] = await collect(issues.find({}, { lookup, after: next }).records())
  expect(last).toMatchObject({ id: 3, doc: { id: 3, owner: null, comments: [], fans: [] } })
})

test('a link finds a document that has no primary key', async () => {
  const { db, issues } = await tracker()
  await issues.put({ id: 4, event: await (await db.collection('events')).put({ what: 'fire' }) })
  const found = await issues
    .find({ id: { $gt: 2 } }, { lookup: { event: { from: 'events', localField: 'event' } } })
    .toArray()
  expect(found.map(({ event }) => event)).toEqual([null, { what: 'fire' }])
})

test('a related document is fetched once, and an unindexed collection is read once', async () => {
  const { issues, notes } = await tracker()
  await issues.putMany(Array.from({ length: 3000 }, (_, id) => ({ id: id + 10, owner: 'ann' })))
  const [fetched, scanned] = [vi.spyOn(Overlay.prototype, 'document'), vi.spyOn(CollectionView.prototype, 'scan')]
  onTestFinished(() => void vi.restoreAllMocks())
  await collect(issues.find({}, { lookup: { assignee, comments } }))
  expect([fetched.mock.calls.length, scanned.mock.calls.length]).toEqual([1, 2])

  const explain = () => issues.find({}, { lookup: { assignee, comments }, limit: 3 }).explain()
  expect(await explain()).toMatchObject({
    lookups: { assignee: { from: 'people', method: 'key', index: ['id'] }, comments: { method: 'scan', index: null } },
    warnings: [expect.stringMatching(/^lookup\.comments: .* create the index \(issue, at\)/)],
  })
  await notes.createIndex(['issue', 'at'])
  expect(await explain()).toMatchObject({
    lookups: { comments: { method: 'index', index: ['issue', 'at'] } },
    warnings: [],
  })
})

test.each([
  [{ ...assignee, localField: 'onwer' }, /^lookup\.x: .*did you mean "owner"/],
  [{ ...assignee, localField: 'fans' }, /write "fans\[\]"/],
  [{ ...assignee, localField: 'id' }, /^lookup\.x: .*number/],
  [{ ...comments, foreignField: 'isue' }, /did you mean "issue"/],
  [
    { ...assignee, lookup: { y: { ...assignee, localField: 'id', filter: { jioned: 1 } } } },
    /^lookup\.x\.lookup\.y: .*"joined"/,
  ],
])('a lookup that will find nothing warns: %j', async (x, warning) => {
  const { issues } = await tracker()
  expect((await issues.find({}, { lookup: { x } }).explain()).warnings).toContainEqual(expect.stringMatching(warning))
})

test('a filter or a sort on what a lookup adds warns that it sees stored fields only', async () => {
  const { issues } = await tracker()
  const warningsOf = async (filter, options) => (await issues.find(filter, options).explain()).warnings
  const warning = `"by.id" is added by lookup.by, but a query's own filter and sort see stored fields only`
  expect(await warningsOf({ 'by.id': 'ann' }, { lookup: { by: assignee } })).toEqual([warning])
  expect(await warningsOf({}, { sort: { 'by.id': 1 }, lookup: { by: assignee } })).toEqual([warning])
  expect(await warningsOf({ owner: 'ann' }, { lookup: { owner: assignee } })).toEqual([])
})

test('a bad lookup is refused with its place', async () => {
  const { issues } = await tracker()
  const endless = { ...assignee }
  endless.lookup = { again: endless }
  const stranger = await (await open()).collection('people')
  for (const [x, message] of [
    ['people', /^lookup\.x must be a map/],
    [{ from: 'people' }, /^lookup\.x: localField/],
    [{ ...assignee, skip: 1 }, /lookup\.x has no option "skip"/],
    [{ ...assignee, from: 'peple' }, /did you mean "people"/],
    [{ ...assignee, from: stranger }, /of the same database/],
    [{ ...assignee, filter: { a: { $im: 1 } } }, /^lookup\.x: filter\.a\.\$im/],
    [{ ...assignee, localField: ['owner', 'id'] }, /names 2 fields, but "people" has the key \(id\)/],
    [{ ...comments, localField: ['a[]', 'b[]'], foreignField: ['a', 'b'] }, /different lists/],
    [endless, /in 4 levels/],
  ])
    expect((await failure((async () => issues.find({}, { lookup: { x } }).toArray())())).message).toMatch(message)
})

test('a server and a CAR file give the same answer', async () => {
  const { db, issues, people } = await tracker()
  const lookup = {
    z: { ...comments, filter: { text: /[12]$/ }, sort: { issue: 1, at: -1 } },
    a: { ...assignee, from: people, fields: ['id'] },
  }
  const [server, path] = [await serve(db), join(scratchFolder(), 'db.car')]
  onTestFinished(() => server.close())
  const docs = await issues.find({}, { lookup }).toArray()
  expect(docs[0].z.map(({ at }) => at)).toEqual([2, 1])
  expect((await queryRemote(server.url, { root: db.root, collection: 'issues', lookup })).docs).toEqual(docs)
  await db.export(path)
  for (const copy of [await open(path), await open(server.url, { root: db.root })]) {
    expect(
      await (
        await copy.collection('issues')
      )
        .find({}, { lookup: { ...lookup, a: { ...lookup.a, from: 'people' } } })
        .toArray(),
    ).toEqual(docs)
    await copy.close()
  }
})

test('a live result keeps the rows that have not changed, and runs only for its own related documents', async () => {
  const { db, issues, people, notes } = await tracker()
  const watch = issues.find({}, { lookup: { assignee, comments, tags: { from: 'tags', localField: 'id' } } }).watch()
  onTestFinished(() => watch.return())
  let last = (await watch.next()).value
  const keptAfter = async (write) => {
    const [[{ value }], before] = [await Promise.all([watch.next(), write()]), last]
    return (last = value).map((row) => before.includes(row))
  }
  expect(await keptAfter(() => notes.put({ id: 9, issue: 2, at: 1 }))).toEqual([true, false, true])
  expect(await keptAfter(() => people.update('ann', { name: 'Ann' }))).toEqual([false, false, true])
  expect(await keptAfter(() => issues.put({ id: 0 }))).toEqual([false, true, true, true])
  const tags = await db.collection('tags', { primaryKey: ['id'] })
  expect(await keptAfter(() => tags.put({ id: 3 }))).toEqual([true, true, true, false])

  const runs = vi.spyOn(Overlay.prototype, 'view')
  onTestFinished(() => runs.mockRestore())
  await keptAfter(async () => {
    for (const id of [20, 21])
      await notes.put({ id, issue: 99 }).then(() => new Promise((resolve) => setTimeout(resolve, 10)))
    await tags.delete(3)
  })
  expect(runs.mock.calls.filter(([name]) => name === 'issues')).toHaveLength(1)
})

test('plain live results and groups keep their rows too', async () => {
  const { issues } = await tracker()
  for (const [live, id] of [
    [issues.find(), 10],
    [issues.group({ by: ['id'] }), 11],
  ]) {
    const watch = live.watch()
    const { value: before } = await watch.next()
    await issues.put({ id })
    expect((await watch.next()).value.filter((row) => !before.includes(row))).toHaveLength(1)
    await watch.return()
  }
})

test('a live lookup by a compound key waits for its collection', async () => {
  const { db, issues } = await tracker()
  const watch = issues.find({ id: 1 }, { lookup: { seat: { from: 'seats', localField: ['owner', 'id'] } } }).watch()
  onTestFinished(() => watch.return())
  expect((await watch.next()).value[0].seat).toBeNull()
  await (await db.collection('seats', { primaryKey: ['who', 'n'] })).put({ who: 'ann', n: 1 })
  expect((await watch.next()).value[0].seat).toEqual({ who: 'ann', n: 1 })
  await db.dropCollection('seats')
  expect((await watch.next()).value[0].seat).toBeNull()
})

test('a live lookup in a misspelt collection warns', async () => {
  const warnings = []
  const { issues } = await tracker({ onWarning: (warning) => warnings.push(warning) })
  const lookup = { assignee: { ...assignee, from: 'peple' }, later: { ...comments, from: 'attachments' } }
  const watch = issues.find({}, { lookup }).watch()
  await watch.next()
  await watch.return()
  expect(warnings).toEqual([expect.stringMatching(/^lookup\.assignee: .*"peple".*did you mean "people"/)])
})

test('the index that a warning asks for can be created', async () => {
  const { issues } = await tracker()
  const lookup = { comments: { ...comments, sort: { issue: -1, at: -1 } } }
  expect((await issues.find({}, { lookup }).explain()).warnings).toEqual([
    expect.stringMatching(/index \(issue, at\)$/),
  ])
})

test("a lookup's field stays where fields reach into it and find nothing", async () => {
  const { issues } = await tracker()
  const options = { lookup: { assignee, comments }, fields: ['assignee.name', 'comments.0.at'] }
  expect(await issues.find({ id: { $gt: 1 } }, options).toArray()).toEqual([
    { assignee: {}, comments: [] },
    { assignee: null, comments: [] },
  ])
})

test.each([
  [['assignee.jioned'], [/^lookup\.assignee: .*did you mean "joined"/]],
  [['comments[].txet'], [/^lookup\.comments: .*did you mean "text"/]],
  [['comments.text'], [/^lookup\.comments: .*write "comments\[\]\.text"/]],
  [['assignee.joined', 'comments[].text', 'comments.0.at', 'comments[].on.id'], []],
])('fields that reach into a lookup are checked: %j', async (fields, expected) => {
  const { issues, notes } = await tracker()
  await notes.createIndex(['issue'])
  const lookup = { assignee, comments: { ...comments, lookup: { on: { from: 'issues', localField: 'issue' } } } }
  const { warnings } = await issues.find({}, { lookup, fields }).explain()
  expect(warnings).toEqual(expected.map((warning) => expect.stringMatching(warning)))
})

test('a lookup by a key that the collection cannot have warns', async () => {
  const { db, issues } = await tracker()
  await issues.update(1, { event: await (await db.collection('events')).put({ issue: 1 }), seat: ['ann', 1] })
  await db.collection('seats', { primaryKey: ['who', 'n'] })
  const warningsOf = async (from, localField) =>
    (await issues.find({}, { lookup: { x: { from, localField } } }).explain()).warnings
  expect(await warningsOf('events', 'id')).toEqual([expect.stringMatching(/no primary key.*give foreignField/)])
  expect(await warningsOf('seats', 'owner')).toEqual([expect.stringMatching(/\(who, n\).*give foreignField/)])
  expect([await warningsOf('events', 'event'), await warningsOf('seats', 'seat')]).toEqual([[], []])
})

test('a pattern that cannot be compiled is refused under the name of its lookup', async () => {
  const { issues } = await tracker()
  const messageOf = async (lookup) => (await failure(issues.find({}, { lookup }).toArray())).message
  for (const name of [{ $regex: '(' }, { $text: '!' }, { $regex: 'a'.repeat(5000) }]) {
    const bad = { ...assignee, filter: { name } }
    expect(await messageOf({ bad })).toMatch(/^lookup\.bad: /)
    expect(await messageOf({ comments: { ...comments, lookup: { bad } } })).toMatch(/^lookup\.comments\.lookup\.bad: /)
    // A second mistake must not be left as an unhandled rejection.
    expect(await messageOf({ bad: { ...bad, lookup: { bad } } })).toMatch(/^lookup\.bad: /)
  }
})
