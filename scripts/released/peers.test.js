/** Clients and servers of the last release with those of this build. main.js runs it, and says where the two are. */
import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { promisify } from 'node:util'
import { describe, expect, onTestFinished, test } from 'vitest'

const load = async (dist) => ({ ...(await import(join(dist, 'node.js'))), command: join(dist, 'cli/main.js') })
const [released, current] = [await load(process.env.RELEASED_DIST), await load(process.env.CURRENT_DIST)]

const token = 'a-token-that-may-write'
const PATIENCE = { timeout: 30_000 }
const part = (id) => ({ id, kind: id % 7, stock: 10, name: `Pièce ${id} of steel`, tags: [id % 3, 'all'] })
const PARTS = Array.from({ length: 500 }, (_, id) => part(id))
const partsOf = (db) => db.collection('parts')
const contentsOf = async (db) => (await partsOf(db)).find().toArray()
const sell = async (db, count) => (await partsOf(db)).update(0, { $inc: { stock: -count } })
const stockIn = async (db) => (await (await partsOf(db)).get(0)).stock

function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'prollydb-test-'))
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  return folder
}

function closedAtEnd(thing) {
  onTestFinished(() => thing.close())
  return thing
}

const opened = async (library, ...given) => closedAtEnd(await library.open(...given))
const served = async (library, db, options) =>
  closedAtEnd(await library.serve(db, { writeToken: token, ...options })).url

async function shop(library, location) {
  const db = await opened(library, location)
  const parts = await db.collection('parts', { primaryKey: ['id'], merge: { stock: 'counter' } })
  await parts.putMany(PARTS)
  for (const index of [[['kind']], [['tags[]']], [['name'], { fold: true }], [['name'], { text: true }]])
    await parts.createIndex(...index)
  await parts.createSummary({ by: ['kind'], sum: ['stock'] })
  return db
}

async function copyOf(library, url) {
  const db = await opened(library)
  await db.sync(url, { token })
  return db
}

async function expectAlike(databases, docs) {
  for (const db of databases) {
    expect([String(db.root), await contentsOf(db)]).toEqual([String(databases[0].root), docs])
    expect((await db.check()).problems).toEqual([])
  }
}

/** A static host that answers ranges. */
async function hosting(folder) {
  const host = createServer(({ url, headers }, response) => {
    const file = readFileSync(join(folder, url))
    const [first, last] = headers.range?.match(/\d+/g).map(Number) ?? []
    if (first === undefined) return void response.end(file)
    const range = file.subarray(first, last + 1)
    response.writeHead(206, { 'content-range': `bytes ${first}-${first + range.length - 1}/${file.length}` }).end(range)
  })
  await once(host.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void host.close().closeAllConnections())
  return `http://127.0.0.1:${host.address().port}/`
}

const KINDS = [0, 1, 2, 3, 4, 5, 6]
const QUESTIONS = [
  [{ get: 42 }, { doc: part(42) }],
  [{ get: 500 }, { doc: undefined }],
  [{ filter: { kind: 3 }, limit: 2 }, { docs: [part(3), part(10)] }],
  [{ filter: { id: { $lt: 5 } }, sort: { kind: -1 }, skip: 3 }, { docs: [part(1), part(0)] }],
  [{ filter: { $or: [{ id: 1 }, { name: part(2).name }] }, sort: { id: 1 } }, { docs: [part(1), part(2)] }],
  [{ filter: { name: 'piece 9 of steel' }, fold: true }, { docs: [part(9)] }],
  [{ filter: { name: { $text: 'steel 499' } } }, { docs: [part(499)] }],
  [{ filter: { name: { $regex: '^Pièce 49 ' } } }, { docs: [part(49)] }],
  [{ filter: { 'tags[]': 2 }, count: true }, { count: 166 }],
  [{ distinct: 'kind' }, { values: KINDS }],
  [
    { group: true, by: ['kind'], sum: ['stock'] },
    { groups: KINDS.map((kind) => ({ count: kind < 3 ? 72 : 71, sum: { stock: kind < 3 ? 720 : 710 } })) },
  ],
]

describe.each([
  ['a released client and a new server', released, current],
  ['a new client and a released server', current, released],
])('%s', (_, client, server) => {
  test('a first push brings documents, definitions, history and attachments', async () => {
    const [db, hub] = [await shop(client), await opened(server)]
    await db.commit('loaded')
    const file = await db.attach(new Uint8Array(1_500_000).fill(7))
    await (await partsOf(db)).update(1, { file })
    const url = await served(server, hub)
    await db.sync(url, { token })
    const copy = await copyOf(client, url)
    await expectAlike([db, hub, copy], PARTS.with(1, { ...part(1), file: expect.anything() }))
    expect((await copy.log()).at(-1).message).toBe('loaded')
    let size = 0
    for await (const bytes of copy.cat(String(file))) size += bytes.length
    expect(size).toBe(1_500_000)
  })

  test('copies of both releases race, count each change once, and settle conflicts alike', async () => {
    const hub = await shop(server)
    const url = await served(server, hub)
    const copies = [await copyOf(client, url), await copyOf(server, url), await copyOf(client, url)]
    const syncAll = () => Promise.all(copies.map((db) => db.sync(url, { token, onConflict: 'converge' })))
    for (let round = 0; round < 4; round++) {
      for (const [i, db] of [...copies, hub].entries()) {
        await sell(db, 1)
        await db.commit()
        await (await partsOf(db)).update(1, { kind: 10 * round + i })
        await (await partsOf(db)).delete(499 - 4 * round - i)
      }
      await syncAll()
    }
    await syncAll()
    const settled = [{ ...part(0), stock: -6 }, { ...part(1), kind: expect.any(Number) }, ...PARTS.slice(2, 484)]
    await expectAlike([hub, ...copies], settled)
  })

  test('a live link carries changes both ways', async () => {
    const [hub, db] = [await shop(server), await opened(client)]
    const link = closedAtEnd(db.sync(await served(server, hub), { token, live: true }))
    await link.synced()
    await sell(hub, 1)
    await expect.poll(() => stockIn(db), PATIENCE).toBe(9)
    await sell(db, 2)
    await expect.poll(() => stockIn(hub), PATIENCE).toBe(7)
  })

  test('a refusal keeps its code and its reason', async () => {
    const url = await served(server, await shop(server), {
      authorize() {
        throw new server.ForbiddenError('the shop is closed')
      },
    })
    const db = await copyOf(client, url)
    await sell(db, 1)
    await expect(db.sync(url, { token: 'wrong' })).rejects.toMatchObject({ code: 'FORBIDDEN' })
    await expect(db.sync(url, { token })).rejects.toMatchObject({
      code: 'FORBIDDEN',
      message: expect.stringContaining('the shop is closed'),
    })
  })

  test('proofs verify, as CAR files and compact', async () => {
    const hub = await shop(server)
    const [url, cache] = [await served(server, hub), new client.ProofCache()]
    for (const [question, answer] of QUESTIONS) {
      const claim = { root: String(hub.root), collection: 'parts', ...question }
      for (const more of [{}, { cache }]) {
        const { proof, ...proved } = await client.queryRemote(url, { ...claim, ...more })
        expect([proved, await client.verify(proof, claim)], JSON.stringify(question)).toMatchObject([answer, answer])
      }
    }
  })

  test('a bookmark from one goes on in the other', async () => {
    const hub = await shop(server)
    const [url, query] = [await served(server, hub), { sort: { kind: 1 }, limit: 2 }]
    const { next } = await (await partsOf(hub)).find({}, query).page()
    const page = await (await partsOf(await opened(client, url))).find({}, { ...query, after: next }).page()
    expect(page.docs).toEqual([part(14), part(21)])
  })

  test('a server, hosted CAR files and signed heads open by URL', async () => {
    const [hub, folder, { privateKey, publicKey }] = [await shop(server), scratchFolder(), await server.generateKeys()]
    await hub.export(join(folder, 'plain.car'))
    await hub.export(join(folder, 'indexed.car'), { format: 'indexed' })
    const [head, host] = [join(folder, 'head.json'), await hosting(folder)]
    await server.publish(hub, head, { privateKey, car: true })
    const sources = [
      [await served(server, hub)],
      [`${host}plain.car`],
      [`${host}indexed.car`],
      [`${host}head.json`, { publicKey }],
      [await served(server, hub, { head, writeToken: undefined }), { publicKey }],
    ]
    await expectAlike([hub, ...(await Promise.all(sources.map((source) => opened(client, ...source))))], PARTS)
  })

  test('each goes on publishing where the other left off', async () => {
    const [folder, { privateKey, publicKey }] = [scratchFolder(), await server.generateKeys()]
    for (const [sold, library] of [server, client, server].entries()) {
      const db = await shop(library)
      await sell(db, sold)
      const { sequence } = await library.publish(db, join(folder, 'head.json'), { privateKey, car: true })
      expect(sequence).toBe(sold + 1)
    }
    expect(await stockIn(await opened(client, `${await hosting(folder)}head.json`, { publicKey }))).toBe(8)
  })

  test('the commands serve, sync and ask', async () => {
    const cwd = scratchFolder()
    writeFileSync(join(cwd, 'token'), token, { mode: 0o600 })
    const hub = await shop(server, join(cwd, 'hub'))
    const serving = spawn(
      process.execPath,
      [server.command, ...'serve hub --port 0 --write-token-file token'.split(' ')],
      { cwd },
    )
    onTestFinished(() => void serving.kill('SIGKILL'))
    const [url] = await once(createInterface({ input: serving.stdout }), 'line')
    const run = async (words) =>
      (await promisify(execFile)(process.execPath, [client.command, ...words.split(' ')], { cwd })).stdout
    await run(`sync copy ${url} --token-file token`)
    await run('update copy parts {"id":0} {"$inc":{"stock":-1}}')
    await sell(hub, 2)
    await run(`sync copy ${url} --token-file token`)
    const found = await run(`find ${url} parts {"id":0} --ask-server --root ${(await hub.info()).root}`)
    expect(JSON.parse(found)).toEqual({ ...part(0), stock: 7 })
    await expectAlike([hub, await opened(client, join(cwd, 'copy'))], PARTS.with(0, { ...part(0), stock: 7 }))
  })
})

test('a released client syncs with a server that has tags, a branch and a device, which hears of it', async () => {
  const hub = await shop(current, join(scratchFolder(), 'hub'))
  await hub.commit('loaded', { author: 'stores' })
  await hub.createTag('v1')
  await hub.createBranch('trial')
  await sell(await hub.branch('trial'), 1)
  const [url, device] = [await served(current, hub), await opened(current)]
  const link = closedAtEnd(device.connect(url, { token }))
  await link.synced()
  const db = await copyOf(released, url)

  await Promise.all([sell(db, 2), sell(device, 4)])
  await link.synced()
  await hub.merge(await hub.branch('trial'))
  await db.sync(url, { token })
  await link.synced()
  await hub.gc()
  const exported = join(scratchFolder(), 'tagged.car')
  await hub.export(exported, { tags: true })
  const readers = [await copyOf(released, url), await opened(released, url), await opened(released, exported)]
  await expectAlike([hub, device, db, ...readers], PARTS.with(0, { ...part(0), stock: 3 }))
  expect(await contentsOf(await hub.at('v1'))).toEqual(PARTS)
})

test('a device and a lookup are told that a released server cannot serve them', async () => {
  const hub = await shop(released)
  const url = await served(released, hub)
  const link = closedAtEnd((await opened(current)).connect(url, { token }))
  await expect.poll(() => link.status.error?.message, PATIENCE).toContain('a release that has connect')
  const lookup = { first: { from: 'parts', localField: 'kind' } }
  const asked = current.queryRemote(url, { root: String(hub.root), collection: 'parts', limit: 1, lookup })
  await expect(asked).rejects.toThrow('lookup')
})
