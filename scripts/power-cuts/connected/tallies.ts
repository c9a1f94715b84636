/** Each write adds one to a counter of its own and to their total, so the contents tell how often it has counted. */
import assert from 'node:assert/strict'
import { type CID, type Database, type HandlerOptions, type PendingWrite } from '../../../src/node.js'
import type { Outcome } from '../expectation.js'

export const TALLIES = 24
const TOTAL = -1
const MAX_PUSH_BYTES = 4000

/** A `large` write travels in parts, the server rejects a `forbidden` one, and `server` is the server's own. */
export type Kind = 'small' | 'large' | 'file' | 'forbidden' | 'server'

/** Its place in the list is the id of its counter. */
export interface Attempt {
  kind: Kind
  outcome: Outcome
}

export interface Tally {
  id: number
  n: number
  kind?: Kind
  text?: string
  file?: CID
}

export const SERVING: HandlerOptions = {
  maxPushBytes: MAX_PUSH_BYTES,
  maxRequestRate: 10_000,
  access: () => ({ user: 'ann', read: { tallies: {}, notes: {} }, write: ({ after }) => after?.kind !== 'forbidden' }),
}

export async function defineTallies(db: Database): Promise<void> {
  await db.collection('notes', { primaryKey: ['id'] })
  const tallies = await db.collection('tallies', { primaryKey: ['id'], merge: { n: 'counter' } })
  await tallies.createIndex(['n'])
  await tallies.putMany(Array.from({ length: TALLIES + 1 }, (_, at) => ({ id: at + TOTAL, n: 0 })))
}

export const textOf = (id: number): string => `${id} `.repeat(MAX_PUSH_BYTES / 2)

export async function addOne(db: Database, id: number, kind: Kind): Promise<void> {
  const file = kind === 'file' ? await db.attach(Buffer.from(textOf(id))) : undefined
  await db.transaction(async (tx) => {
    const tallies = await tx.collection('tallies')
    const $set = { kind, ...(file && { file }), ...(kind === 'large' && { text: textOf(id) }) }
    await tallies.update(id, { $inc: { n: 1 }, $set })
    await tallies.update(TOTAL, { $inc: { n: 1 } })
  })
}

/** The ids of the writes that have counted. Throws if one has counted twice, or in part. */
export async function countedIn(db: Database, subject: string): Promise<number[]> {
  const isDefined = (await db.listCollections()).includes('tallies')
  const [total, ...tallies] = isDefined ? await (await db.collection<Tally>('tallies')).find().toArray() : []
  const counted = tallies.filter(({ n }) => n !== 0)
  for (const { id, n } of counted) assert.equal(n, 1, `${subject} counts write ${id} ${n} times`)
  assert.equal(total?.n ?? 0, counted.length, `${subject} has a total of ${total?.n} for ${counted.length} writes`)
  return counted.map(({ id }) => id)
}

export function idsOf(writes: PendingWrite[]): number[] {
  const changes = writes.flatMap((write) => write.changes)
  return changes.filter(({ collection, id }) => collection === 'tallies' && id !== TOTAL).map(({ id }) => id as number)
}
