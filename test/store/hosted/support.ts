import { once } from 'node:events'
import { createServer, type IncomingMessage, type RequestListener, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import { onTestFinished } from 'vitest'
import { type Database, open, type OpenOptions, serve, type ServeOptions } from '../../../src/node.js'

export type User = { id: number; name: string; age: number }

export function user(id: number): User {
  return { id, name: `user ${id}`, age: id % 50 }
}

export async function opened(location?: string, options?: OpenOptions): Promise<Database> {
  const db = await open(location, options)
  onTestFinished(() => db.close())
  return db
}

/** The users 0 to `count` - 1, indexed by age. */
export async function usersDatabase(count: number, location?: string): Promise<Database> {
  const db = await opened(location)
  const users = await db.collection<User>('users', { primaryKey: ['id'] })
  await users.createIndex(['age'])
  await users.putMany(Array.from({ length: count }, (_, id) => user(id)))
  return db
}

export async function getUser(db: Database, id: number): Promise<User | undefined> {
  return (await db.collection<User>('users')).get(id)
}

export async function putUser(db: Database, doc: User): Promise<void> {
  await (await db.collection<User>('users')).put(doc)
}

export async function indexedCarOf(db: Database, history = true): Promise<Buffer> {
  const chunks: Buffer[] = []
  for await (const chunk of db.exportStream({ format: 'indexed', history })) chunks.push(Buffer.from(chunk))
  return Buffer.concat(chunks)
}

export async function served(db: Database, options?: ServeOptions): Promise<string> {
  const server = await serve(db, options)
  onTestFinished(() => server.close())
  return server.url
}

/** The URL of a server on loopback that lasts for one test. */
export async function listening(listener: RequestListener): Promise<string> {
  const server = createServer(listener)
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close().closeAllConnections())
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}/`
}

/** Answers as a static host does. */
export function sendFile(request: IncomingMessage, response: ServerResponse, file: Uint8Array, etag = '"1"'): void {
  const range = /^bytes=(\d+)-(\d+)$/.exec(request.headers.range ?? '')
  if (!range) return void response.writeHead(200, { etag, 'content-length': file.length }).end(file)
  const [first, last] = [Number(range[1]), Math.min(Number(range[2]), file.length - 1)]
  if (first > last) return void response.writeHead(416).end()
  response.writeHead(206, { etag, 'content-range': `bytes ${first}-${last}/${file.length}` })
  response.end(file.subarray(first, last + 1))
}

export interface Traffic {
  urls: string[]
  bytes: number
  fetch(url: string, init: RequestInit): Promise<Response>
}

/** A `fetch` that notes what passes through it. */
export function traffic(): Traffic {
  const seen: Traffic = {
    urls: [],
    bytes: 0,
    async fetch(url, init) {
      seen.urls.push(url)
      const response = await fetch(url, init)
      seen.bytes += Number(response.headers.get('content-length'))
      return response
    },
  }
  return seen
}
