import { onTestFinished } from 'vitest'
import { type Database, serve, type ServeOptions, type SyncLink, type SyncStatus } from '../../../src/node.js'
import { opened } from '../../store/hosted/support.js'

export const token = 'a-token-that-may-write'

export type Note = { id: string; text?: string; votes?: number }

export const notesOf = (db: Database) => db.collection<Note>('notes', { primaryKey: ['id'] })
export const put = async (db: Database, ...notes: Note[]) => void (await (await notesOf(db)).putMany(notes))
export const idsIn = async (db: Database) => (await (await notesOf(db)).find({}).toArray()).map(({ id }) => id)
export const manyNotes = (count: number, length = 20): Note[] =>
  Array.from({ length: count }, (_, i) => ({ id: `note ${i}`, text: String(i).padEnd(length, '.') }))

/** A server that takes pushes. It can stop and, if it was given a `freePort`, start again with any database. */
export async function hub(options: ServeOptions = {}, given?: Database) {
  const db = given ?? (await opened())
  let server = await serve(db, { writeToken: token, ...options })
  const { url } = server
  onTestFinished(() => server.close())
  return {
    db,
    url,
    stop: () => server.close(),
    start: async (next = db) => void (server = await serve(next, { writeToken: token, ...options })),
  }
}

/** A `fetch` that lists the routes that it is asked for. */
export function counting() {
  const routes: string[] = []
  const send = (url: string, init: RequestInit) => (routes.push(url.split('/').pop()!), fetch(url, init))
  return { routes, fetch: send }
}

export function reaching(link: SyncLink, state: SyncStatus['state']): Promise<SyncStatus> {
  return new Promise((resolve) => link.subscribe((status) => status.state === state && resolve(status)))
}

export const vote = async (db: Database) => (await notesOf(db)).update('a', { $inc: { votes: 1 } })
export const votesIn = async (db: Database) => (await (await notesOf(db)).get('a'))!.votes

export async function withCounter(db: Database): Promise<Database> {
  await (await notesOf(db)).setMergeRules({ votes: 'counter' })
  await put(db, { id: 'a', votes: 0 })
  return db
}
