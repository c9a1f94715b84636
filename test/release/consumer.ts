/** A user's program. scripts/package-test.js compiles it strictly against the installed package, and runs it. */
import assert from 'node:assert/strict'
import { createReadStream } from 'node:fs'
import { CID, type Filter, open, ProllyError } from 'prollydb'
import { verify } from 'prollydb/verify'

interface User {
  name: string
  age: number
  tags?: string[]
  address?: { city: string }
}

const db = await open()
const users = await db.collection<User>('users', { primaryKey: ['name'] })
await users.createIndex(['tags[]', 'address.city'])
await users.put({ name: 'Bob', age: 19, tags: ['a'], address: { city: 'Rome' } })

const filter: Filter<User> = { age: { $gte: 18 }, tags: { $all: ['a'] }, $or: [{ 'address.city': { $prefix: 'R' } }] }
for await (const user of users.find(filter, { sort: { age: -1 }, limit: 10 })) assert.equal(user.age.toFixed(), '19')
const query = { filter: { age: 19 } }
const trusted = { root: CID.parse(db.root.toString()), collection: 'users' }
const { docs } = await verify<User>(await users.prove(query), { ...trusted, ...query })
const { count } = await verify(await users.prove({ count: true }), { ...trusted, count: true })
const { doc } = await verify<User>(await users.prove({ get: 'Bob' }), { ...trusted, get: 'Bob' })
assert.deepEqual([docs[0].name, count, doc?.age], ['Bob', 1, 19])
await assert.rejects(
  users.insert({ name: 'Bob', age: 1 }),
  (error) => error instanceof ProllyError && error.code === 'DUPLICATE_KEY',
)

export function mistakes(): void {
  // @ts-expect-error There is no such field.
  users.find({ agee: 18 })
  // @ts-expect-error An age is a number.
  users.find({ age: { $gt: '18' } })
  // @ts-expect-error Sorts are typed too.
  users.find({}, { sort: { agee: 1 } })
  // @ts-expect-error The age is missing.
  void users.put({ name: 'Ann' })
}

const large = await open()
await large.ingest('many', createReadStream('many.ndjson'), { primaryKey: ['id'], indexes: [['size']] })
console.log(large.root.toString())
