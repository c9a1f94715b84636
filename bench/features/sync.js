/**
 * Usage: node bench/features/sync.js [DOCUMENTS] [CLIENTS] [prollydb|pouchdb]
 *
 * Sync beside PouchDB's replication of the same documents. Each server is a process of its own on loopback, with its
 * database on disk. The clients share this process. Needs `npm run build` and `npm ci --prefix bench`.
 */
import assert from 'node:assert/strict'
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { convergence, holding } from '../harness/crowd.js'
import { duration, median, printTable, scratchFolder, thousands, timed, verdict } from '../harness/measure.js'
import { PEERS } from './sync-peers.js'

const [documents, crowd] = [Number(process.argv[2] ?? 20_000), Number(process.argv[3] ?? 50)]
const names = process.argv[4] ? [process.argv[4]] : ['prollydb', 'pouchdb']
const WRITES = 50
const TARGET_MS = 100
const scratch = scratchFolder()
let places = 0

const newPlace = () => join(scratch, String(places++))
const note = (_id) => ({ _id, title: `Note ${_id}`, done: false, tags: ['home', 'later'], text: 'word '.repeat(20) })
const notes = (count) => Array.from({ length: count }, (_, i) => note(`n${i}`))

async function withServer(name, work) {
  const child = fork(new URL('sync-peers.js', import.meta.url), [name, newPlace()])
  const [url] = await once(child, 'message')
  try {
    return await work(url)
  } finally {
    child.disconnect()
    await once(child, 'exit')
  }
}

async function firstSync(client, url) {
  const [full, empty] = [await client(url, newPlace()), await client(url, newPlace())]
  await full.putMany(notes(documents))
  const [push, pull] = [await timed(full.sync), await timed(empty.sync)]
  assert.equal(await empty.count(), documents)
  await Promise.all([full.close(), empty.close()])
  return { push: push.ms, pull: pull.ms, ...(await latency(client, url)) }
}

async function latency(client, url) {
  const [writer, reader] = [await client(url, newPlace()), await client(url, newPlace())]
  await Promise.all([writer.goLive(), reader.goLive()])
  const times = []
  for (let i = 1; i <= WRITES; i++) {
    await sleep(20)
    times.push((await timed(() => Promise.all([holding(reader, documents + i), writer.putMany([note(`w${i}`)])]))).ms)
  }
  await Promise.all([writer.close(), reader.close()])
  return { typical: median(times), worst: Math.max(...times) }
}

async function writingAtOnce(client, url) {
  const clients = await Promise.all(Array.from({ length: crowd }, () => client(url)))
  return { crowd: await convergence(clients, (i) => note(`n${i}`)) }
}

const results = []
for (const name of names) {
  const { client } = await PEERS[name]()
  const first = await withServer(name, (url) => firstSync(client, url))
  results.push({ ...first, ...(await withServer(name, (url) => writingAtOnce(client, url))) })
}
const row = (title, key, target) => [
  title,
  ...results.map((result) => duration(result[key])),
  results.length > 1 ? (results[0][key] / results[1][key]).toFixed(2) : '',
  verdict(results[0][key], target, duration),
]
printTable('Sync', [
  ['', ...names, 'ratio', 'target'],
  row(`first push of ${thousands(documents)} documents`, 'push'),
  row('first pull of them', 'pull'),
  row('a write shows on another client, median', 'typical', TARGET_MS),
  row(`the slowest of ${WRITES}`, 'worst'),
  row(`${crowd} clients write at once, until all have all`, 'crowd'),
])
