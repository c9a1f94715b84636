/** What format 3 adds, from scripts/fixtures/format-3.js. Never regenerate these files to make a test pass. */
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { generateKeys, open, publish } from '../../src/node.js'
import { verify } from '../../src/verify.js'
import { workplace } from '../helpers/cli.js'
import { checkedDatabase, scratchFolder } from '../helpers/databases.js'
import { listening, opened, sendFile } from '../store/hosted/support.js'
import { expectConnected, expectDataset, FIRST, fixture, MERGED, partsIn, partsWith, THIRD } from './format-3.js'

const { publicKey, roots, question } = JSON.parse(readFileSync(fixture('expected.json'), 'utf8'))

function copyOf(name) {
  const path = join(scratchFolder(), name)
  cpSync(fixture(name), path, { recursive: true })
  return path
}

async function headIn(folder) {
  const host = await listening((request, response) =>
    sendFile(request, response, readFileSync(join(folder, request.url))),
  )
  return new URL('head.json', host).href
}

test('a folder keeps its names, its authors and its moves, also through gc', async () => {
  const db = await checkedDatabase(copyOf('dataset'))
  await expectDataset(db)
  await db.gc()
  await expectDataset(db)
})

test('a device keeps its rejection, and its pending write counts once on its server', async () => {
  await expectConnected(await checkedDatabase(copyOf('server')), await checkedDatabase(copyOf('device')))
})

test('an export brings its tag', async () => {
  const db = await checkedDatabase()
  await db.import(fixture('tagged.car'))
  expect([await partsIn(db), await partsIn(await db.at('v1'))]).toEqual([partsWith(THIRD), partsWith(FIRST)])
})

test('an incremental export brings its optional tree', async () => {
  const db = await checkedDatabase()
  await db.import(fixture('base.car'))
  await db.merge(fixture('since-base.car'))
  const notesIn = async (state) => (await state.collection('notes')).find({}, { sort: { id: 1 } }).toArray()
  const { cid } = (await db.log()).find(({ message }) => message === 'other')
  expect(await notesIn(db)).toEqual([{ id: 'short' }])
  expect(await notesIn(await db.at(cid))).toEqual([{ id: 'long', text: 'x'.repeat(40_000) }, { id: 'short' }])
})

test('a list of conflicts still settles its merge', async () => {
  const cli = workplace()
  const db = await checkedDatabase(cli.path('db'))
  await db.import(fixture('tagged.car'))
  const conflicts = readFileSync(fixture('conflicts.ndjson'), 'utf8')
  writeFileSync(cli.path('settled'), conflicts.replace('"keep":null', '"keep":"theirs"'))
  await cli.ok('merge db --resolve settled', fixture('rival.car'))
  expect(await partsIn(db)).toEqual(partsWith(MERGED))
})

test('the proof of a lookup verifies', async () => {
  const claim = { root: roots[2], collection: 'parts', ...question }
  const [, earlier, part] = partsWith(THIRD)
  expect((await verify(readFileSync(fixture('proof-lookup.car')), claim)).docs).toEqual([{ ...part, earlier }])
})

describe('a site', () => {
  test('in packs gives its latest and its tagged version, and knows the one that it dropped', async () => {
    const url = await headIn(fixture('site'))
    const [latest, first] = [await opened(url, { publicKey }), await opened(url, { root: roots[0] })]
    expect((await latest.check()).problems).toEqual([])
    expect([await partsIn(latest), await partsIn(first)]).toEqual([partsWith(THIRD), partsWith(FIRST)])
    await expect(open(url, { root: roots[1] })).rejects.toThrow('no longer published')
  })

  test('of CAR files lists the versions of both its catalogs', async () => {
    const site = await opened(await headIn(fixture('long-site')), { publicKey })
    const versions = await site.versions()
    expect(versions.map(({ sequence }) => sequence)).toEqual(Array.from({ length: 35 }, (_, i) => 35 - i))
    expect(versions.filter(({ dropped }) => !dropped).map(({ tags }) => tags)).toEqual([[], ['first']])
    const dayIn = async (db) => (await (await db.collection('days')).get('today')).day
    expect([await dayIn(site), await dayIn(await site.at('first'))]).toEqual([35, 1])
  })

  test('keeps its versions under a new publication, even with its head lost', async () => {
    const [folder, db, keys] = [copyOf('site'), await checkedDatabase(), await generateKeys()]
    rmSync(join(folder, 'head.json'))
    await db.import(fixture('rival.car'))
    await publish(db, join(folder, 'head.json'), { privateKey: keys.privateKey, packs: true })
    const site = await opened(await headIn(folder), { publicKey: keys.publicKey })
    expect(await partsIn(site)).toEqual(partsWith({ ...MERGED, 1: { stock: 2 } }))
    expect(await partsIn(await site.at('v1'))).toEqual(partsWith(FIRST))
  })
})
