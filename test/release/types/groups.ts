/** Groups have the fields that were asked for, with their types. */
import { type Group, type GroupQuery, open, type Value } from '../../../src/node.js'
import { typeOf } from './documents.js'

interface Sale {
  status: 'paid' | 'open'
  at: Date
  cents: number
  serial: bigint
  note?: string
  lines: { sku: string; qty: number }[]
}

const plain = await (await open()).collection<Sale>('sales')
const strict = await (await open('db', { strict: true })).collection<Sale>('sales')
const untyped = await (await open()).collection('sales')
declare const declared: GroupQuery<Sale>

const [one] = await plain.group({ by: ['status', 'note', { field: 'at', prefix: 7 }], sum: ['cents', 'serial'] })
typeOf(one.by.status).is<'paid' | 'open'>(true)
typeOf(one.by.note).is<string | null>(true)
typeOf(one.by.at).is<string>(true)
typeOf(one.sum.cents).is<number>(true)
typeOf(one.sum.serial).is<number | bigint>(true)
// @ts-expect-error no mean was asked for
void one.avg
// @ts-expect-error no such field
await plain.group({ by: ['staus'] })
// @ts-expect-error no such option
await plain.group({ by: ['status'], total: ['cents'] })

const [two] = await strict.group({
  filter: { 'lines[].qty': { $gt: 1 } },
  by: ['lines[].sku', { field: 'cents', width: 100 }],
  avg: ['lines[].qty'],
  max: ['at'],
  sort: { 'avg.lines[].qty': -1 },
})
typeOf(two.by['lines[].sku']).is<string>(true)
typeOf(two.avg['lines[].qty']).is<number | null>(true)
typeOf(two.max.at).is<Date | null>(true)
// @ts-expect-error no such path
await strict.group({ sum: ['lines[].qyt'] })
// @ts-expect-error no such path
await strict.group({ by: [{ field: 'lines[].skew', prefix: 1 }] })
// @ts-expect-error a quantity is a number
await strict.group({ filter: { 'lines[].qty': 'many' } })

typeOf((await strict.group())[0].count).is<number>(true)
typeOf((await untyped.group({ by: ['kind'] }))[0].by.kind).is<Value>(true)
export const groups: Group[][] = [await plain.group(declared), await strict.group(declared)]

await strict.createSummary({ by: ['lines[].sku', { field: 'cents', width: 100 }], sum: ['lines[].qty'] })
// @ts-expect-error no such path
await strict.createSummary({ sum: ['lines[].qyt'] })
