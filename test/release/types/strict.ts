/** The strict types accept every form, and follow every path. */
import {
  type Collection,
  type Database,
  type Filter,
  type FindOptions,
  open,
  type Update,
  type Value,
} from '../../../src/node.js'
import { type Line, type Order, type Part, type Shape, type Task, typeOf } from './documents.js'

const db = await open('db', { strict: true })
const orders = await db.collection<Order>('orders')
const shapes = await db.collection<Shape>('shapes')
const docs = await db.collection('docs')
declare const line: Line
declare const part: Part
declare const position: number
declare const name: string
declare const maybe: number | undefined
declare const filter: Filter<Order>
declare const options: FindOptions<Order>
declare const update: Update<Order>
declare const changes: Partial<Order>

orders.find()
orders.find({ 'address.city': 'Rome', 'address.zip': { $gt: 1, $exists: true }, address: null })
orders.find({ 'lines[].sku': { $in: ['a', /b/, null] }, 'lines.0.n': 1, 'tags[]': 'a', 'lines[].notes[]': /a/ })
orders.find({ 'grid[][]': 1, 'grid.0.1': { $lt: 2 }, 'grid[]': [1, 2], 'point.1': 'a', tags: ['a'] })
orders.find({ 'stock.bolt.n': 1, 'stock.nut': { n: 1 }, 'payment.last4': '1', 'payment.kind': 'cash' })
orders.find({ 'part.parts[].parent.parts.0.parts[].parent.parent.parts[].name': 'a', 'extra.any[].thing': 1 })
orders.find({ 'lines[]': line, owner: { $oid: 'a' }, 'a\\.b': 1, [`lines.${position}.n`]: 1 })
orders.find({ id: /a/i, sent: { $regex: '^a', $options: 'i' }, status: { $not: /a/ }, 'address.city': { $regex: /a/ } })
orders.find({ tags: { $size: 2, $all: ['a', /b/] }, total: { $type: ['number', 'null'] }, file: { $type: 'link' } })
orders.find({ due: { $gte: new Date(), $lt: '2030' }, sent: new Date(), 'lines[].sku': { $nin: [new Date()] } })
orders.find({ 'tags[]': { $all: ['a'] }, 'lines[].n': { $not: { $all: [1, 2] } } })
orders.find({ $nor: [{ total: 1 }, { $or: [{ 'tags[]': 'a' }, { status: 'open' }] }], $not: { 'lines[].n': 1 } })
orders.find({ lines: { $elemMatch: { n: { $gt: 1 }, 'notes[]': 'a' } }, tags: { $elemMatch: { $not: /a/ } } })
orders.find({ total: maybe, id: { $gt: undefined } })
orders.find(filter, options)
orders.find({ $and: [filter, { total: 1 }], $or: [1, 2].map((n) => ({ 'lines[].n': n })) })
orders.find({}, { sort: { 'address.city': 1, total: -1 }, fields: ['lines[].sku', 'tags[]'], fold: true, limit: 1 })
orders.find(undefined, {
  sort: [
    ['lines.0.n', 1],
    ['id', -1],
  ],
})
shapes.find({ $or: [{ radius: 1 }, { side: 1 }] }, { sort: { radius: 1 } })
docs.find({ 'any[].thing': { $regex: /a/ }, due: new Date(), [name]: 1 }, { sort: { [name]: 1 }, fields: [name] })
void orders.createIndex(['lines[].sku', 'address.city'], { unique: true })
void orders.prove({ filter: { 'tags[]': 'a' }, sort: { 'address.zip': 1 }, limit: 1 })
void orders.prove({ count: true, filter: { 'tags[]': 'a' } })
void orders.prove({ get: 'a' })
void orders.update('a', { total: 1, sent: undefined, lines: [line], part }, { upsert: true })
void orders.update('a', (order) => ({ ...order, status: 'paid' }))
void orders.update('a', update)
void orders.update('a', changes)
void orders.update('a', { $set: { 'address.city': 'Rome', status: 'paid', 'lines.0': line, 'part.parent': part } })
void orders.update('a', { $inc: { total: 1, serial: 1n, 'stock.bolt.n': -1 }, $unset: { 'address.zip': true } })
void orders.update('a', { $min: { due: new Date() }, $max: { 'lines.0.n': 2 }, $set: { 'extra.a': [1] } })
void orders.update('a', { $push: { tags: 'a', lines: { $each: [line, { sku: 'a', n: 1 }] }, grid: [1] } })
void orders.update('a', { $addToSet: { 'lines.0.notes': { $each: ['a'] } }, $inc: { [`lines.${position}.n`]: 1 } })
void orders.updateMany({ 'tags[]': 'a' }, { $pull: { tags: /a/, lines: { n: { $lt: 1 } }, 'grid.0': { $in: [1] } } })
void docs.update(1, { $set: { 'a.b': new Date() }, $inc: { n: 1 }, $pull: { tags: /a/ }, $push: { l: { $each: [1] } } })
void docs.update(1, { a: { b: 1 } })

typeOf(await orders.find({ 'tags[]': 'a' }, { limit: 1 }).toArray()).is<Order[]>(true)
typeOf(await orders.find({}, { fields: ['id'] }).toArray()).is<Partial<Order>[]>(true)
typeOf(await orders.distinct('status')).is<('open' | 'paid')[]>(true)
typeOf(await orders.distinct('address.zip', { total: 1 })).is<(number | null)[]>(true)
typeOf(await orders.distinct('lines[].sku')).is<string[]>(true)
typeOf(await orders.distinct('lines[]')).is<Line[]>(true)
typeOf(await docs.distinct('a.b')).is<Value[]>(true)

export const plain: [Database, Collection<Order>, Collection<Shape>, Collection] = [db, orders, shapes, docs]
declare function first<T>(collection: Collection<T>): T
typeOf(first(orders)).is<Order>(true)

// @ts-expect-error There is no such field.
orders.find({ totl: 1 })
// @ts-expect-error There is no such field.
orders.find({ total: 1, 'address.cty': 'Rome' })
// @ts-expect-error There is no such field.
orders.find({ 'lines[].skew': 'a' })
// @ts-expect-error A list needs [] or a position.
orders.find({ 'lines.sku': 'a' })
// @ts-expect-error A number is no list.
orders.find({ 'total[]': 1 })
// @ts-expect-error A path does not enter a string.
orders.find({ 'id.length': 1 })
// @ts-expect-error A path does not enter a link.
orders.find({ 'file.version': 1 })
// @ts-expect-error The tuple is shorter.
orders.find({ 'point.2': 1 })
// @ts-expect-error There is no such field.
orders.find({ 'stock.bolt.m': 1 })
// @ts-expect-error There is no such field.
orders.find({ 'part.parts[].parent.parts.0.parts[].parent.parent.nmae': 'a' })
// @ts-expect-error There is no such field.
orders.find({ $or: [{ total: 1 }, { $not: { 'address.cty': 'a' } }] })
// @ts-expect-error There is no such field.
orders.find({ lines: { $elemMatch: { 'notes.first': 'a' } } })
// @ts-expect-error There is no such field.
orders.find({ 'lines[]': { sku: 'a', n: 1, m: 2 } })
// @ts-expect-error A city is a string.
orders.find({ 'address.city': 1 })
// @ts-expect-error A count is a number.
orders.find({ 'lines[].n': { $gt: '2' } })
// @ts-expect-error Tags are strings.
orders.find({ 'tags[]': { $all: [1] } })
// @ts-expect-error No payment is of this kind.
orders.find({ 'payment.kind': 'cheque' })
// @ts-expect-error There is no such operator.
orders.find({ 'lines[].n': { $gt: 1, $ltt: 2 } })
// @ts-expect-error There is no such operator.
orders.find({ 'lines[].n': { $gtt: 1 } })
// @ts-expect-error A number matches no pattern.
orders.find({ 'lines[].n': { $not: /1/ } })
// @ts-expect-error There is no such field.
orders.find({}, { sort: { 'address.cty': 1 } })
// @ts-expect-error There is no such field.
orders.find({}, { sort: [['address.cty', 1]] })
// @ts-expect-error There is no such field.
orders.find({}, { fields: ['id', 'lines[].skew'] })
// @ts-expect-error There is no such option.
orders.find({}, { limit: 1, skp: 1 })
// @ts-expect-error There is no such field.
void orders.count({ 'address.cty': 'a' })
// @ts-expect-error There is no such field.
void orders.deleteMany({ 'address.cty': 'a' })
// @ts-expect-error There is no such field.
void orders.distinct('lines[].skew')
// @ts-expect-error There is no such field.
void orders.createIndex(['id', 'lines[].skew'])
// @ts-expect-error There is no such field.
void orders.prove({ count: true, filter: { 'address.cty': 'a' } })
// @ts-expect-error There is no such field.
void orders.update('a', { total: 1, totl: 1 })
// @ts-expect-error There is no such field.
void orders.update('a', { $set: { 'address.cty': 'a' } })
// @ts-expect-error There is no such field.
void orders.update('a', { $set: { address: { city: 'a', zipp: 1 } } })
// @ts-expect-error There is no such field.
void orders.update('a', { $unset: { 'address.cty': true } })
// @ts-expect-error There is no such field.
void orders.update('a', { $pull: { 'part.parts': { nmae: 'a' } } })
// @ts-expect-error A city is a string.
void orders.update('a', { $set: { 'address.city': 1 } })
// @ts-expect-error A string cannot be added to.
void orders.update('a', { $inc: { 'address.city': 1 } })
// @ts-expect-error Notes are strings.
void orders.update('a', { $push: { 'lines.0.notes': { $each: [1] } } })
// @ts-expect-error A city is no list.
void orders.update('a', { $addToSet: { 'address.city': 'a' } })
// @ts-expect-error An update names one place.
void orders.update('a', { $inc: { 'lines[].n': 1 } })
// @ts-expect-error Operators and fields do not mix.
void orders.update('a', { total: 1, $inc: { serial: 1 } })
// @ts-expect-error A view is strict too.
void (await (await db.at('root')).collection<Order>('orders')).count({ 'address.cty': 'a' })
// @ts-expect-error So is a transaction.
void db.transaction(async (tx) => (await tx.collection<Order>('orders')).count({ 'address.cty': 'a' }))

const tasks = await db.collection<Task>('tasks', { primaryKey: ['id'], generateKey: true })
void tasks.put({ title: 'a', done: false })
void tasks.insert({ id: 'a', title: 'a', done: false })
void tasks.putMany([{ title: 'a', done: false }])
typeOf(await tasks.get('a')).is<Task | undefined>(true)
export const plainTasks: Collection<Task> = tasks
void (await db.collection('docs', { primaryKey: ['id'], generateKey: true })).put({ a: 1 })
// @ts-expect-error Only the key may be missing.
void tasks.put({ done: false })
// @ts-expect-error With the key named, no other field may stand in for it.
void (await db.collection<Task, 'id'>('tasks', { generateKey: true })).put({ id: 'a', done: false })
// @ts-expect-error There is no such field.
tasks.find({ 'title.x': 1 })

const kept = { $or: [{ 'lines[].n': { $in: [1, 2] } }, { 'payment.kind': 'card' }] } as const satisfies Filter<Order>
orders.find(kept)
const mistyped = { 'address.cty': 'Rome' } as const satisfies Filter<Order>
// @ts-expect-error The paths of a variable are followed too.
orders.find(mistyped)
void orders.count({ id: 'a' }, { fold: true, onWarning: () => {} })
void orders.hasIndex(['address.city'], { fold: true })
export const inBlocks = async (blockstore: never) =>
  typeOf(await open({ blockstore, strict: true })).is<typeof db>(true)

orders.find(name ? { 'address.city': name } : {}, { limit: 1 })
orders.count(name ? {} : { $or: [{ id: { $text: name } }, { total: 1 }] })
orders.find(name ? { 'address.city': name } : { total: 1 })
// @ts-expect-error Beside an empty filter, the other is still checked.
orders.find(name ? { 'address.cty': name } : {})

const notes = await db.collection<{ id: string; text: string }, 'id'>('notes', { generateKey: true })
notes.insert({ text: 'a' }) satisfies Promise<string>
notes.put({ text: 'a' }) satisfies Promise<string>
