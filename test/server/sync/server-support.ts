/** A sync client made of `fetch`, `exportStream` and `merge` alone. */
import { expect } from 'vitest'
import type { Database, ServeOptions } from '../../../src/node.js'
import { blockOf, pack, unpack } from '../../helpers/cars.js'
import { carOf } from '../../helpers/databases.js'
import { withEntries } from '../../helpers/forge.js'
import { opened, putUser, served, user, usersDatabase } from '../../store/hosted/support.js'

export type HeaderValues = Record<string, string>

export const WRITE_TOKEN = 'write-secret'
export const bearer = (token: string): HeaderValues => ({ authorization: `Bearer ${token}` })
export const commitOf = (response: Response) => response.headers.get('prollydb-commit') ?? undefined
export const bytesOf = async (response: Response) => new Uint8Array(await response.arrayBuffer())

export function pull(url: string, have: unknown[] = [], headers: HeaderValues = {}): Promise<Response> {
  const body = JSON.stringify({ version: 1, have: have.map(String) })
  return fetch(`${url}sync/pull`, { method: 'POST', body, headers })
}

export function push(url: string, car: Uint8Array | ReadableStream, headers = bearer(WRITE_TOKEN)): Promise<Response> {
  const init = { method: 'POST', body: car, duplex: 'half' }
  return fetch(`${url}sync/push`, {
    ...(init as RequestInit),
    headers: { 'content-type': 'application/vnd.ipld.car', ...headers },
  })
}

/** Pushes until it wins, and returns the number of races that it lost. */
export async function pushUntilTaken(db: Database, url: string, base: string): Promise<number> {
  for (let lost = 0; ; lost++) {
    const headers = { ...bearer(WRITE_TOKEN), 'prollydb-commit': base }
    const response = await push(url, await carOf(db, { since: base }), headers)
    if (response.status === 200) return lost
    expect(response.status).toBe(409)
    await db.merge(await bytesOf(response))
    base = commitOf(response)!
  }
}

/** The status, the error code and the message. */
export async function refusalOf(answer: Promise<Response>): Promise<string> {
  const response = await answer
  return `${response.status} ${response.headers.get('prollydb-error')} ${await response.text()}`
}

/** The commits that a server announces. */
export async function* announced(url: string): AsyncGenerator<string | null> {
  const response = await fetch(`${url}sync/events`)
  expect(response.headers.get('content-type')).toBe('text/event-stream')
  let text = ''
  for await (const chunk of response.body!.pipeThrough(new TextDecoderStream())) {
    const events = (text + chunk).split('\n\n')
    text = events.pop()!
    for (const event of events) if (event !== ':') yield JSON.parse(event.replace(/^data: /, '')).commit
  }
}

/** The CAR's first root under a commit of these fields, which follows `parent`. */
export function committed(car: Uint8Array, parent: unknown, fields = {}, extra: unknown[] = []): Uint8Array {
  const { roots, blocks } = unpack(car)
  const commit = blockOf({ type: 'commit', version: 1, root: roots[0].bytes, parents: [parent], time: 1, ...fields })
  const manifest = blockOf({ type: 'history', version: 1, head: commit.cid, roots: [roots[0]] })
  return pack([roots[0], manifest.cid], [...blocks, ...extra, commit, manifest])
}

/** A server of five users, and a copy with a sixth, whose push is `car`. */
export async function pair(options: ServeOptions = { writeToken: WRITE_TOKEN }, location?: string) {
  const db = await usersDatabase(5, location)
  const url = await served(db, options)
  const base = await db.commit()
  const copy = await opened()
  await copy.merge(db)
  await putUser(copy, user(5))
  return { db, url, base, copy, car: await carOf(copy, { since: base.cid }) }
}

export async function copyOf(url: string): Promise<Database> {
  const copy = await opened()
  await copy.merge(await bytesOf(await pull(url)))
  return copy
}

/** The CAR with one document in place of another, and its indexes as they were. */
export function swapped(car: Uint8Array, honest: unknown, forged: unknown): Uint8Array {
  const [from, to] = [blockOf(honest), blockOf(forged)]
  const swap = (pairs) => pairs.map(([key, value]) => [key, from.cid.equals(value) ? to.cid : value])
  return withEntries(car, swap, { extra: [to] })
}
