/**
 * Usage: node bench/features/connect.js [load|edit|crowd|photos|idle]... [--docs N] [--shape A,B] [--peer prollydb]
 *
 * `connect` beside PouchDB's replication of the same documents. Each server is a process of its own on loopback, with
 * its database on disk. Bytes are counted at the socket, both ways. Needs `npm run build` and `npm ci --prefix bench`.
 */
import assert from 'node:assert/strict'
import { fork } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { parseArgs } from 'node:util'
import { gzipSync } from 'node:zlib'
import { convergence, holding } from '../harness/crowd.js'
import {
  duration,
  folderBytes,
  median,
  megabytes,
  printTable,
  scratchFolder,
  timed,
  verdict,
} from '../harness/measure.js'
import { randomSource } from '../harness/random.js'
import { wireTo } from '../harness/wire.js'
import { PEERS, SHAPES } from './connect-peers.js'

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    docs: { type: 'string', default: '50000' },
    shape: { type: 'string', default: Object.keys(SHAPES).join() },
    peer: { type: 'string', default: 'prollydb,pouchdb' },
  },
})
const [DOCUMENTS, shapes, names] = [Number(values.docs), values.shape.split(','), values.peer.split(',')]
const EDITS = 2000
const CROWD = 50
const IDLE_DEVICES = 500
/** An idle device asks again every 25 seconds, and that must be counted. */
const IDLE_MS = 30_000
const PHOTO_BYTES = 3e6
const SLOW_BYTES_A_SECOND = 250_000
const scratch = scratchFolder()
let places = 0

const newPlace = () => join(scratch, String(places++))
const kilobytes = (bytes) => `${(bytes / 1000).toFixed(2)} KB`
const idOf = (shape, i) => SHAPES[shape].document(i, DOCUMENTS)._id

async function withChild(task, work) {
  const child = fork(new URL('connect-peers.js', import.meta.url), [JSON.stringify(task)])
  const [url] = await once(child, 'message')
  const cpuMs = async () => {
    child.send('cpu')
    const [{ user, system }] = await once(child, 'message')
    return (user + system) / 1000
  }
  try {
    return await work({ url, cpuMs })
  } finally {
    child.disconnect()
    await once(child, 'exit')
  }
}

const withServer = (peer, task, work) => withChild({ name: peer.name, place: newPlace(), ...task }, work)

/** The first load before and after the edits, and the most that each folder held during them. */
async function load(peer, shape) {
  const docs = Array.from({ length: DOCUMENTS }, (_, i) => SHAPES[shape].document(i, DOCUMENTS))
  const gzipped = () => gzipSync(docs.map((doc) => `${JSON.stringify(doc)}\n`).join('')).length
  const folders = { server: newPlace(), device: newPlace() }
  const [rows, peaks] = [[], { server: 0, device: 0 }]
  await withServer(peer, { shape, documents: DOCUMENTS, place: folders.server }, async ({ url }) => {
    const wire = await wireTo(url)
    const loaded = async (title, place) => {
      const device = await peer.device(wire.url, place)
      await wire.take()
      const { ms } = await timed(device.load)
      assert.equal(await device.count(), DOCUMENTS)
      rows.push([title, await wire.take(), megabytes, 1.5 * gzipped()], [`${title}, time`, ms, duration])
      return device
    }
    const [writer, random] = [await loaded('first load', folders.device), randomSource(1)]
    await writer.sync()
    let edited
    for (let edit = 1; edit <= EDITS; edit++) {
      edited = Object.assign(docs[random(DOCUMENTS)], { edit })
      await writer.edit(edited._id, { edit })
      // PouchDB keeps the same however its edits travel, and would take minutes over single ones.
      if (peer.name === 'prollydb' || edit % 100 === 0) await writer.sync()
      if (edit % 20 === 0) for (const side in folders) peaks[side] = Math.max(peaks[side], folderBytes(folders[side]))
    }
    await writer.close()
    const late = await loaded('first load after the edits', newPlace())
    assert.equal((await late.get(edited._id)).edit, EDITS)
    await late.close()
  })
  for (const [side, folder] of Object.entries(folders)) {
    await peer.collect?.(folder)
    rows.push([`disk of the ${side}`, peaks[side], megabytes, 2 * folderBytes(folder) + 16e6])
  }
  return rows
}

/** The worst of several edits of one field, for the device that makes it and for one that hears of it. */
function edit(peer, shape) {
  return withServer(peer, { shape, documents: 1000 }, async ({ url }) => {
    const wires = [await wireTo(url), await wireTo(url)]
    const [writer, reader] = await Promise.all(wires.map((wire) => peer.device(wire.url)))
    const traffic = () => Promise.all(wires.map((wire) => wire.take()))
    await Promise.all([writer.goLive(), reader.goLive()])
    const worstOf = async (title, ids) => {
      const trials = []
      await traffic()
      for (const _id of ids) {
        const mark = Date.now()
        await writer.edit(_id, { mark })
        while ((await reader.get(_id)).mark !== mark) await sleep(5)
        const target = Buffer.byteLength(JSON.stringify(await reader.get(_id))) + 3000
        trials.push({ bytes: await traffic(), target })
      }
      return ['sent', 'received'].map((verb, at) => {
        const [{ bytes, target }] = trials.toSorted((a, b) => b.bytes[at] - b.target - (a.bytes[at] - a.target))
        return [`${title}, ${verb}`, bytes[at], kilobytes, target]
      })
    }
    const rows = await worstOf(
      'an edit',
      Array.from({ length: 10 }, (_, i) => idOf(shape, i)),
    )
    const parts = Array.from({ length: 300 }, (_, i) => SHAPES[shape].document(i, DOCUMENTS))
    await writer.putMany([{ _id: 'long', parts }])
    await holding(reader, 1001)
    rows.push(...(await worstOf('an edit of a long document', ['long', 'long'])))
    await Promise.all([writer.close(), reader.close()])
    return rows
  })
}

async function crowd(peer, shape) {
  const times = []
  while (times.length < 3) {
    await withServer(peer, { shape, documents: 0 }, async ({ url }) => {
      const devices = await Promise.all(Array.from({ length: CROWD }, () => peer.device(url)))
      times.push(await convergence(devices, (i) => SHAPES[shape].document(i, DOCUMENTS)))
      // PouchDB's last requests outlive `close`, and crash the process if the server has gone.
      await sleep(1000)
    })
  }
  return [[`${CROWD} devices write at once`, median(times), duration, (pouchdb) => pouchdb / 2]]
}

/** How long a new document takes from a device on a slow link to one on a fast link. */
function photos(peer, shape) {
  return withServer(peer, { shape, documents: 0 }, async ({ url }) => {
    const wire = await wireTo(url, SLOW_BYTES_A_SECOND)
    const [writer, reader] = [await peer.device(wire.url), await peer.device(url)]
    await Promise.all([writer.goLive(), reader.goLive()])
    const delayOf = async (i) => {
      const doc = SHAPES[shape].document(i, DOCUMENTS)
      await writer.putMany([doc])
      while (!(await reader.get(doc._id).catch(() => undefined))) await sleep(5)
    }
    const alone = await timed(() => delayOf(0))
    for (const _id of ['first photo', 'second photo']) await writer.addPhoto(_id, randomBytes(PHOTO_BYTES))
    const delays = []
    do {
      await sleep(1000)
      delays.push((await timed(() => delayOf(1 + delays.length))).ms)
    } while (wire.bytes < 2 * PHOTO_BYTES)
    await writer.sync()
    await Promise.all([writer.close(), reader.close()])
    return [
      ['a text on a slow link', alone.ms, duration],
      ['the slowest behind two photos', Math.max(...delays), duration],
    ]
  })
}

/**
 * One device writes without pause, either to a team that no other device reads, or to each of theirs in turn. PouchDB
 * has no scopes, so the peer is our own server with as few devices as hear of each write.
 */
async function idle(peer, shape) {
  if (peer.name !== 'prollydb') return []
  const task = { name: peer.name, shape, documents: DOCUMENTS, teams: IDLE_DEVICES + 1 }
  const cost = async ({ url, cpuMs }, teamOf) => {
    const writer = await peer.device(url)
    await writer.goLive()
    const [cpu, start] = [await cpuMs(), performance.now()]
    let writes = 0
    for (; performance.now() - start < IDLE_MS; writes++) {
      const nth = writes % Math.floor(DOCUMENTS / task.teams)
      await writer.edit(idOf(shape, task.teams * nth + teamOf(writes)), { edit: writes })
      await writer.sync()
    }
    const each = { ms: (performance.now() - start) / writes, cpu: ((await cpuMs()) - cpu) / writes }
    await writer.close()
    return each
  }
  const beside = (devices, teamOf) =>
    withServer(peer, task, (server) => withChild({ ...task, devices, idleAt: server.url }, () => cost(server, teamOf)))
  const pairs = {
    'a write for nobody': [await beside(0, () => 0), await beside(IDLE_DEVICES, () => 0)],
    'a write for one device': [await beside(1, () => 1), await beside(IDLE_DEVICES, (i) => 1 + (i % IDLE_DEVICES))],
  }
  return Object.entries(pairs).flatMap(([title, [few, many]]) =>
    Object.entries({ ms: 'until it is taken', cpu: "the server's CPU" }).flatMap(([key, measure]) => [
      [`${title}: ${measure}`, few[key], duration],
      [`the same with ${IDLE_DEVICES} devices`, many[key], duration, 2 * few[key]],
    ]),
  )
}

/** Each gives rows of a title, a figure, how to show it, and our target, which may follow from PouchDB's figure. */
const WORK = { load, edit, crowd, photos, idle }

const peers = await Promise.all(names.map(async (name) => ({ name, ...(await PEERS[name]()) })))

for (const work of positionals.length > 0 ? positionals : Object.keys(WORK)) {
  const table = [['', 'shape', ...names, 'target']]
  for (const shape of work === 'photos' ? shapes.slice(0, 1) : shapes) {
    const results = []
    for (const peer of peers) results.push(await WORK[work](peer, shape))
    for (const [at, [title, ours, show, target]] of results[0].entries()) {
      const figures = results.map((rows) => rows[at]?.[1])
      const limit = typeof target === 'function' ? figures[1] && target(figures[1]) : target
      table.push([title, shape, ...figures.map((figure) => (figure ? show(figure) : '')), verdict(ours, limit, show)])
    }
  }
  printTable(`Connect: ${work}`, table)
}
