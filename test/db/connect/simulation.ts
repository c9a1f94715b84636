/**
 * Devices and a server on a bad network, beside a model in plain objects that shares no code with them. One device talks
 * at a time, so the model knows the order in which writes arrive.
 */
import { cpSync } from 'node:fs'
import { join } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { expect, onTestFinished } from 'vitest'
import { FEED_SIZE } from '../../../src/engine/capture/feed.js'
import { ForbiddenError, open, serve } from '../../../src/node.js'
import { NEWS_LIMITS } from '../../../src/server/connect/news.js'
import { scratchFolder } from '../../helpers/databases.js'
import { seeded } from '../../helpers/seeded.js'
import { all, cut, lower, silence, tapped, userOf } from './support.js'

const TEAMS = ['red', 'blue', 'green']
const USERS = ['ann', 'bo']
/**
 * Every id and title is one of these, so that the bytes on the wire can be searched for them. It is too long for the
 * random bytes of a sealed position to spell by chance.
 */
const TRACER = /<tracer-\d+>/g
const tracersIn = (text) => text.match(TRACER) ?? []
const byId = (a, b) => (a.id < b.id ? -1 : 1)

class Model {
  docs = new Map()
  teams = { ann: ['red'], bo: ['red', 'blue'] }

  mayRead = (user, doc) => !doc || this.teams[user].includes(doc.team)
  scopeOf = (user) => [...this.docs.values()].filter((doc) => this.mayRead(user, doc)).sort(byId)

  /** The first arrival decides. */
  arrive(user, write) {
    if (write.isTaken !== undefined) return
    const results = write.changes.map((change) => this.#result(user, change))
    write.isTaken = !results.includes('rejected')
    if (write.isTaken) write.changes.forEach(({ id }, at) => this.set(id, results[at]))
  }

  set(id, doc) {
    if (doc) this.docs.set(id, doc)
    else this.docs.delete(id)
  }

  #result(user, { id, before, after }) {
    const theirs = this.docs.get(id)
    if (!this.mayRead(user, theirs) || (before && after && !theirs)) return 'rejected'
    let merged = after
    if (before && after) {
      merged = { ...theirs, n: theirs.n + after.n - before.n }
      for (const field of ['title', 'team', 'isClosed'])
        if (after[field] !== before[field]) merged[field] = after[field]
    }
    if (isDeepStrictEqual(merged, theirs)) return merged
    return theirs?.isClosed || !this.mayRead(user, merged) ? 'rejected' : merged
  }
}

/** Returns how often each kind of event happened. */
export async function simulate(seed, steps) {
  const { below, pick, chance, times } = seeded(seed)
  lower(FEED_SIZE, { bytes: pick([1500, 1e6]), perEntry: 0 })
  lower(NEWS_LIMITS, { pageBytes: pick([150, 1e6]), changesBytes: pick([300, 1e6]) })
  const [model, folder, counts, faults] = [new Model(), scratchFolder(), {}, []]
  const count = (event) => (counts[event] = (counts[event] ?? 0) + 1)
  let serial = 0
  const tracer = () => `<tracer-${++serial}>`

  const write = ({ before }) => {
    if (before?.isClosed) throw new ForbiddenError('closed')
    return true
  }
  const access = (request) => ({
    user: userOf(request),
    read: { c: { team: { $in: model.teams[userOf(request)] } } },
    write,
  })
  const attach = async (holder, place) => {
    holder.place = place
    holder.db = await open(place)
    holder.c = await holder.db.collection('c', { primaryKey: ['id'], merge: { n: 'counter' } })
    return holder
  }
  /** Goes on from the files as they are, with none of the work of closing. */
  const crash = async (holder) => {
    const place = join(folder, tracer().slice(1, -1))
    cpSync(holder.place, place, { recursive: true, filter: (path) => !/lock-\d+$/.test(path) })
    await holder.db.close()
    return attach(holder, place)
  }
  const hub = await attach({}, join(folder, 'server'))
  const listen = async () => (hub.server = await serve(hub.db, { access, onError: (error) => faults.push(error) }))
  const devices = []
  onTestFinished(() =>
    Promise.all([hub.server.close(), ...[hub, ...devices].map(({ db }) => db.close())]).then(() => {}),
  )
  await hub.c.createIndex(['team'])
  await listen()

  /** One transaction of one or two changes. */
  async function edit({ db, c }, teams) {
    const docs = await all(c)
    const changes = new Map()
    for (const before of times(1 + below(2), () => (chance(0.25) ? undefined : pick(docs)))) {
      const fresh = () => ({ id: tracer(), title: tracer(), team: pick(teams), n: 0, isClosed: false })
      const edits = [
        { n: before?.n + 1 },
        { n: before?.n + 7 },
        { title: tracer() },
        { team: pick(TEAMS) },
        { isClosed: chance(0.3) },
      ]
      const after = !before ? fresh() : chance(0.1) ? undefined : { ...before, ...pick(edits) }
      const { id } = before ?? after
      if (!isDeepStrictEqual(before, after)) changes.set(id, { id, before, after })
    }
    await db.transaction(async (tx) => {
      const inside = await tx.collection('c')
      for (const { id, after } of changes.values()) await (after ? inside.put(after) : inside.delete(id))
    })
    return [...changes.values()]
  }

  async function editOn(device) {
    const changes = await edit(device, chance(0.9) ? model.teams[device.user] : TEAMS)
    if (changes.length > 0) device.writes.push({ changes })
  }

  /** A link that ends when it is in step, or at the first fault. Returns whether it got in step. */
  async function talk(device, faultiness) {
    let isCut = false
    let onCut
    const wasCut = new Promise((resolve) => (onCut = resolve))
    const fail = (event) => (count(event), (isCut = true), onCut(), cut())
    const tap = tapped(async (trip, send) => {
      if (trip.route === 'wait' || isCut) return silence(trip)
      const carried = [...device.writes]
      if (chance(faultiness)) return fail('lost request')
      if (chance(faultiness)) await send().then(() => count('repeated request'))
      const answer = await send()
      for (const one of carried) model.arrive(device.user, one)
      const allowed = new Set(tracersIn(JSON.stringify(model.scopeOf(device.user))))
      for (const { id } of [...(await all(device.c)), ...device.writes.flatMap(({ changes }) => changes)])
        device.ids.add(id)
      // It may hear that a document which it had, or was sent in an answer that got lost, has gone.
      const found = tracersIn(trip.received.toString('latin1'))
      faults.push(...found.filter((one) => !allowed.has(one) && !device.ids.has(one)).map((one) => `${one} leaked`))
      for (const { id } of model.scopeOf(device.user)) device.ids.add(id)
      if (chance(faultiness)) return fail('lost answer')
      if (chance(faultiness)) await editOn(device).then(() => count('write during an answer'))
      return answer
    })
    const link = device.db.connect(hub.server.url, { token: device.user, fetch: tap.fetch })
    const inStep = async () => {
      do await link.synced()
      while ((await link.pending()).length > 0)
    }
    await Promise.race([wasCut, inStep().catch((error) => isCut || faults.push(error))])
    await link.close()
    if (isCut) return
    expect(await all(device.c)).toEqual(model.scopeOf(device.user))
    const rejected = device.writes.filter(({ isTaken }) => !isTaken).map(({ changes }) => changes)
    const sorted = (changes) => changes.map(({ id, before, after }) => ({ id, before, after })).sort(byId)
    expect((await link.rejections()).map(({ changes }) => sorted(changes))).toEqual(rejected.map(sorted))
  }

  for (const [at, user] of [...USERS, USERS[0]].entries()) {
    devices.push(await attach({ user, writes: [], ids: new Set() }, join(folder, `device-${at}`)))
    await talk(devices.at(-1), 0)
  }

  const events = {
    'device write': [10, editOn],
    talk: [6, (device) => talk(device, 0.15)],
    'server write': [4, async () => (await edit(hub, TEAMS)).forEach(({ id, after }) => model.set(id, after))],
    'new scope': [1, ({ user }) => (model.teams[user] = [pick(TEAMS), pick(TEAMS)])],
    'device crash': [1, crash],
    'server crash': [
      1,
      () =>
        hub.server
          .close()
          .then(() => crash(hub))
          .then(listen),
    ],
    gc: [1, (device) => pick([hub, device]).db.gc()],
    'copied device': [
      1,
      async ({ db, user, writes, ids }) => {
        const place = join(folder, tracer().slice(1, -1))
        await db.backup(place)
        if (devices.length > 4) await devices.splice(below(devices.length), 1)[0].db.close()
        devices.push(await attach({ user, writes: [...writes], ids: new Set(ids) }, place))
      },
    ],
  }
  const lots = Object.entries(events).flatMap(([name, [weight]]) => times(weight, () => name))
  for (let step = 0; step < steps; step++) {
    const event = pick(lots)
    count(event)
    await events[event][1](pick(devices))
    expect(faults, `step ${step}, ${event}`).toEqual([])
    expect(await all(hub.c), `step ${step}, ${event}`).toEqual([...model.docs.values()].sort(byId))
  }
  for (const device of [...devices, ...devices]) await talk(device, 0)
  for (const { db } of [hub, ...devices]) expect((await db.check()).problems).toEqual([])
  expect(faults).toEqual([])
  for (const { isTaken } of new Set(devices.flatMap(({ writes }) => writes))) count(isTaken ? 'taken' : 'rejected')
  return counts
}
