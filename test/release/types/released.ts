/** Programs that compiled against the release of format 1. */
import type { Collection, Database, Filter, FindOptions, Operators, Sort, Update, Value } from '../../../src/node.js'
import { open } from '../../../src/node.js'
import { type Line, type Order, type Shape, typeOf } from './documents.js'

const db = await open('db', { readOnly: true })
const orders = await db.collection<Order>('orders')
const shapes = await db.collection<Shape>('shapes')
const docs = await db.collection('docs')

typeOf(db).is<Database>(true)
typeOf(orders).is<Collection<Order>>(true)
export const opened: ReturnType<typeof open> = Promise.resolve(db)
typeOf(await orders.distinct('tags[]')).is<Value[]>(true)

orders.find({ 'no.such': 1, 'address.city': { $gt: 5 }, '\\$x': [1] }, { sort: { 'no.such': 1 }, fields: ['a.b'] })
void orders.createIndex(['no.such[]', 'tags[]'])
shapes.find({ kind: 'circle', radius: { $gt: 1 } }, { sort: { kind: 1 } })
docs.find({ any: { $thing: 1 } }, { sort: { any: 1 }, fields: ['any'] })
void docs.update(1, { a: 1, b: undefined, c: { d: [1] } })
void docs.update(1, (doc) => ({ ...doc, a: 1 }))
void orders.update('a', (order) => ({ ...order, status: 'paid' }))

type Plain = { id: number; name: string }
declare const plain: Collection<Plain>
declare const lines: Collection<Line>
export const widened: [Collection<Plain>, Collection<{ id: number; name: string }>] = [plain, plain]
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export const anything: Collection<any>[] = [plain, lines, orders, shapes, docs]

export function apply<T>(doc: T, update: Update<T>): T {
  return typeof update === 'function' ? update(doc) : { ...doc, ...update }
}
export const skuOf = (update: Update<Line>): string | undefined => (typeof update === 'function' ? '' : update.sku)
export const fieldOf = (update: Update): Value | undefined => (typeof update === 'function' ? 0 : update.field)
export const widen = (text: Operators<string>): [Operators, Operators<string | number>] => [text, text]
export const between = <V>(low: V, high: V): Operators<V> => ({ $gte: low, $lt: high, $in: [low], $ne: null })

export class Repository<T extends { id: string }> {
  constructor(readonly items: Collection<T>) {}
  static async open<T extends { id: string }>(name: string): Promise<Repository<T>> {
    return new Repository(await db.collection<T>(name, { primaryKey: ['id'] }))
  }
  list(filter: Filter<T>, sort: Sort<T>, options: FindOptions<T>, field: keyof T & string): Promise<T[]> {
    this.items.find(filter, options)
    this.items.find(filter, {
      sort: [
        [field, 1],
        ['id', -1],
      ],
      fields: [field, 'id'],
    })
    this.items.find(filter, { sort: {} })
    void this.items.createIndex([field, `${field}[]`, 'id'])
    return this.items.find(filter, { sort }).toArray()
  }
  save(doc: T, changes: Partial<T>): unknown {
    return [this.items.put(doc), this.items.update(doc.id, changes), this.items.update(doc.id, (old) => old)]
  }
}
typeOf(new Repository(orders).items).is<Collection<Order>>(true)

// @ts-expect-error There is no such field.
orders.find({ totl: 1 })
// @ts-expect-error A total is a number.
orders.find({ total: { $gt: '1' } })
// @ts-expect-error There is no such list.
void orders.createIndex(['tgas[]'])
// @ts-expect-error There is no such field.
void orders.update('a', { total: 1, totl: 1 })
// @ts-expect-error A total is a number.
void orders.update('a', { total: '1' })
// @ts-expect-error The key is missing.
void lines.put({ n: 1 })
