/** The plain types accept every form, and check what needs no path followed. */
import { type Collection, type Filter, type FindOptions, open, type Update } from '../../../src/node.js'
import { type Line, type Order, type Part, type Shape, type Task, typeOf } from './documents.js'

const db = await open()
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

// @ts-expect-error There is no such list.
orders.find({ 'tgas[]': 'a' })
// @ts-expect-error A number matches no pattern.
orders.find({ total: /1/ })
// @ts-expect-error A number has no size.
orders.find({ total: { $size: 1 } })
// @ts-expect-error There is no such kind.
orders.find({ total: { $type: 'int' } })
// @ts-expect-error A number is no date.
orders.find({ total: { $gt: new Date() } })
// @ts-expect-error There is no such field.
void orders.update('a', { $set: { totl: 1 } })
// @ts-expect-error A string cannot be added to.
void orders.update('a', { $inc: { id: 1 } })
// @ts-expect-error Tags are strings.
void orders.update('a', { $push: { tags: 1 } })
// @ts-expect-error There is no such operator.
void orders.update('a', { $sett: { total: 1 } })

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
