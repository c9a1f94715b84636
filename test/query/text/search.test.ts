import { join } from 'node:path'
import { expect, test } from 'vitest'
import { storedNames } from '../../../src/collection/define/indexes.js'
import { open, ProofError } from '../../../src/node.js'
import { verify } from '../../../src/verify.js'
import { blockOf, pack, unpack } from '../../helpers/cars.js'
import { carOf, checkedDatabase, failure, scratchFolder } from '../../helpers/databases.js'
import { seeded } from '../../helpers/seeded.js'

const LONG = 'x'.repeat(64)
const COMMON = ['steel', 'Lamp', 'lamps', 'lámpara', 'oak', 'a', '東京', '京都', '東京都', `${LONG}a`, `${LONG}b`]
const SOUGHT = [...COMMON, 'lam*', 'n*', 'n1*', 'n7', 'STE*', '京', 'absent', LONG, `${LONG}a*`]

const plain = (text) => text.normalize('NFD').replace(/\p{M}/gu, '').toLowerCase()

/** The rule, for the vocabulary above. */
function holds(value, search) {
  if (typeof value !== 'string') return false
  const words = plain(value).split(/[ ,-]+/)
  const has = (sought) =>
    words.some((word) => {
      if (/\p{sc=Han}/u.test(sought)) return word.includes(sought)
      return sought.endsWith('*') ? word.startsWith(sought.slice(0, -1)) : word === sought
    })
  return plain(search).split(' ').every(has)
}

function maker(random) {
  const some = (most, make) => Array.from({ length: random.below(most + 1) }, make)
  const word = () => (random.chance(0.2) ? `n${random.below(60)}` : random.pick(COMMON))
  const title = () => some(6, word).join(random.pick([' ', ', ', '-']))
  const search = () => [random.pick(SOUGHT), ...some(2, () => random.pick(SOUGHT))].join(' ')
  return {
    doc: (n) => ({
      id: n % 3 ? n - 50 : `k${n}`,
      n: n % 7,
      tags: some(2, title),
      ...(random.chance(0.95) && { title: random.chance(0.95) ? title() : [title()] }),
    }),
    /** A filter, and what it means. */
    question() {
      const [a, b] = [search(), search()]
      const [inTitle, alsoInTitle, inTags] = [
        { title: { $text: a } },
        { title: { $text: b } },
        { 'tags[]': { $text: b } },
      ]
      const tagged = (doc) => doc.tags.some((tag) => holds(tag, b))
      return random.pick([
        [inTitle, (doc) => holds(doc.title, a)],
        [inTitle, (doc) => holds(doc.title, a)],
        [inTags, tagged],
        [{ ...inTitle, n: { $gt: 2 } }, (doc) => holds(doc.title, a) && doc.n > 2],
        [{ $and: [inTitle, alsoInTitle] }, (doc) => holds(doc.title, `${a} ${b}`)],
        [{ $or: [inTitle, alsoInTitle] }, (doc) => holds(doc.title, a) || holds(doc.title, b)],
        [{ $or: [inTitle, inTags] }, (doc) => holds(doc.title, a) || tagged(doc)],
        [{ title: { $text: a, $not: { $text: b } } }, (doc) => holds(doc.title, a) && !holds(doc.title, b)],
      ])
    },
  }
}

async function filled(db, docs, primaryKey = ['id']) {
  const things = await db.collection('things', { primaryKey })
  await things.createIndex(['title'], { text: true })
  await things.putMany(docs)
  await things.createIndex(['tags[]'], { text: true })
  return things
}

const idsOf = (docs) => docs.map(({ id }) => String(id)).sort()

test.each([1, 2])('searches agree with a plain model, with writes in the log (seed %i)', async (seed) => {
  const random = seeded(seed)
  const make = maker(random)
  const docs = new Map(Array.from({ length: 500 }, (_, n) => [n, make.doc(n)]))
  const db = await checkedDatabase(join(scratchFolder(), 'db'))
  const things = await filled(db, [...docs.values()])
  const bare = await (await open()).collection('things', { primaryKey: ['id'] })
  for (let round = 0; round < 40; round++) {
    const [put, deleted] = [random.below(600), random.below(600)]
    await things.put(docs.set(put, make.doc(put)).get(put))
    await things.delete(make.doc(deleted).id)
    docs.delete(deleted)

    const [filter, isMatch] = make.question()
    const expected = [...docs.values()].filter(isMatch)
    const found = await things.find(filter).toArray()
    expect(idsOf(found), JSON.stringify(filter)).toEqual(idsOf(expected))
    expect(await things.count(filter)).toBe(expected.length)
    const groups = await things.group({ filter, by: ['n'] })
    expect(groups.reduce((sum, { count }) => sum + count, 0)).toBe(expected.length)
    const paged = []
    let after
    do {
      const page = await things.find(filter, { limit: 23, after }).page()
      paged.push(...page.docs)
      after = page.next
    } while (after)
    expect(idsOf(paged)).toEqual(idsOf(expected))
    if (!filter.$or) expect(await things.find(filter, { skip: 3, limit: 4 }).toArray()).toEqual(found.slice(3, 7))
    const sorted = await things.find(filter, { sort: { n: -1 }, limit: 9 }).toArray()
    expect(sorted.map(({ n }) => n)).toEqual(
      expected
        .map(({ n }) => n)
        .sort()
        .reverse()
        .slice(0, 9),
    )
  }
  await bare.putMany([...docs.values()])
  for (let round = 0; round < 8; round++) {
    const [filter, isMatch] = make.question()
    expect(await bare.count(filter)).toBe([...docs.values()].filter(isMatch).length)
  }
  const again = await open()
  await filled(again, [...docs.values()])
  expect(String(again.root)).toBe(String(db.root))
})

test.each([[['id']], [[]]])('no altered proof of a search passes (key %j)', async (primaryKey) => {
  const random = seeded(3 + primaryKey.length)
  const make = maker(random)
  const docs = Array.from({ length: 200 }, (_, n) => make.doc(n))
  const db = await open()
  const things = await filled(db, docs, primaryKey)
  const trusted = { root: db.root, collection: 'things' }
  for (let round = 0; round < 10; round++) {
    const [filter, isMatch] = make.question()
    const question = round % 2 ? { filter, count: true } : { filter, limit: 5, skip: round % 4 }
    const proof = await things.prove(question)
    const check = (bytes, asked = question) => verify(bytes, { ...trusted, ...asked })
    expect(await check(proof)).toEqual(
      round % 2
        ? { count: docs.filter(isMatch).length }
        : await things.find(filter, { limit: 5, skip: round % 4 }).page(),
    )
    const { roots, blocks } = unpack(proof)
    for (const block of random.shuffled(blocks).slice(0, 4)) {
      const without = pack(
        roots,
        blocks.filter((other) => other !== block),
      )
      expect((await failure(check(without))).code).toBe('PROOF_INCOMPLETE')
      const changed = proof.slice()
      changed[random.below(proof.length)] ^= 1 + random.below(255)
      expect(await failure(check(changed))).toBeInstanceOf(ProofError)
    }
    const [other, isOther] = make.question()
    const answer = await check(proof, { filter: other, count: true }).catch((error) => error)
    if (!(answer instanceof ProofError)) expect(answer).toEqual({ count: docs.filter(isOther).length })
  }

  // A prover may name the text index for a question that it does not suit.
  const { roots, blocks } = unpack(await carOf(db))
  const plan = blockOf({ type: 'proof', version: 2, index: storedNames(['title'], { text: true }) })
  const whole = pack([roots[0], plan.cid], [plan, ...blocks])
  for (const filter of [{}, { title: 'steel' }, { title: null }, { 'tags[]': { $text: 'oak' } }])
    expect(await verify(whole, { ...trusted, filter, count: true })).toEqual({ count: await things.count(filter) })
})

test('a rare word leaps over the entries of a common one', async () => {
  const docs = Array.from({ length: 6000 }, (_, id) => ({ id, title: id % 3000 === 7 ? 'common rare' : 'common' }))
  const things = await filled(await open(), docs)
  const all = await things.find({ title: { $text: 'common' } }).explain()
  for (const $text of ['common rare', 'common ra*', 'rare com*']) {
    const { index, blocksRead } = await things.find({ title: { $text } }).explain()
    expect(index).toEqual(['title'])
    expect(blocksRead).toBeLessThan(30)
    expect(await things.count({ title: { $text } })).toBe(2)
  }
  expect(all.blocksRead).toBeGreaterThan(6000)
})

test('leaps of every length agree with a plain model, in a deep tree with no cache', async () => {
  const random = seeded(5)
  const shares = Object.entries({ a: 0.9, bb: 0.3, c: 0.02, dd: 0.002 })
  // Long ids make small nodes, and so more levels.
  const docs = Array.from({ length: 1500 }, (_, n) => {
    const words = shares.filter(([, share]) => random.chance(share)).map(([word]) => word)
    const clustered = [n < 100 || n > 1400 ? 'ends' : '', n % 500 > 450 ? 'bursts' : '']
    return { id: String(n).padStart(300, '0'), title: [...words, ...clustered].join(' ') }
  })
  const blocks = new Map()
  const blockstore = {
    get: async (cid) => blocks.get(String(cid)),
    has: async (cid) => blocks.has(String(cid)),
    put: async (cid, bytes) => void blocks.set(String(cid), bytes.slice()),
  }
  const things = await filled(await open({ blockstore, cacheSize: 0 }), docs)
  for (const $text of ['a c', 'a dd', 'bb c', 'a bb ends', 'bursts ends', 'c ends', 'bb bursts', 'a zz', '0 a']) {
    const expected = docs.filter(({ title }) => holds(title, $text))
    const { docs: first, next } = await things.find({ title: { $text } }, { limit: 10 }).page()
    const rest = next ? await things.find({ title: { $text } }, { after: next }).toArray() : []
    expect([...first, ...rest], $text).toEqual(expected)
  }
})

test('a text index is its own kind, and bad input is refused', async () => {
  const things = await filled(await open(), [{ id: 1, title: 'Steel lamp' }])
  expect(await things.listIndexes()).toContainEqual({ fields: ['title'], unique: false, text: true })
  expect(await things.hasIndex(['title'])).toBe(false)
  expect(await things.distinct('title')).toEqual(['Steel lamp'])
  expect(await things.count({ title: 'steel' }, { fold: true })).toBe(0)
  for (const [call, message] of [
    [() => things.createIndex(['a', 'b'], { text: true }), 'one field'],
    [() => things.createIndex(['a'], { text: true, unique: true }), 'cannot be unique'],
    [() => things.createIndex(['a'], { text: 1 }), 'true or false'],
    [() => things.count({ title: { $text: 1 } }), 'filter.title.$text: it takes a string'],
    [() => things.count({ title: { $text: ' *!' } }), 'filter.title.$text: it needs a word'],
    [() => things.count({ title: { $text: 'a '.repeat(3000) } }), '4,096'],
    [() => things.count({ $text: 'a' }), 'under a field'],
  ])
    await expect(async () => call()).rejects.toThrow(message)
  expect(await things.dropIndex(['title'], { text: true })).toBe(true)
})

test('a merge gives the entries of the merged documents', async () => {
  const [ours, theirs, expected] = [await checkedDatabase(), await open(), await open()]
  const things = await filled(ours, [{ id: 1, title: 'oak lamp' }])
  await ours.commit('base')
  await theirs.merge(await carOf(ours))
  await things.put({ id: 2, title: 'steel lamp' })
  await ours.commit('add')
  await (await theirs.collection('things')).put({ id: 1, title: 'steel desk' })
  await theirs.commit('change')
  await ours.merge(await carOf(theirs))
  await filled(expected, [
    { id: 1, title: 'steel desk' },
    { id: 2, title: 'steel lamp' },
  ])
  expect(String(ours.root)).toBe(String(expected.root))
  expect(await things.count({ title: { $text: 'steel' } })).toBe(2)
})
