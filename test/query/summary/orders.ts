/** Random orders, and their groups as a plain model counts them. Every amount is a multiple of ¼, so that `+` is exact. */
import { expect } from 'vitest'
import { open } from '../../../src/node.js'
import { compare, matches } from '../../helpers/model.js'

export const SUMMARIES = [
  { by: ['country', 'status'], sum: ['cents', 'weight'] },
  {
    by: [
      { field: 'day', prefix: 7 },
      { field: 'weight', width: 10 },
    ],
    sum: ['cents'],
  },
  { by: ['tags[]', 'status'], sum: ['cents'] },
  { by: ['customer'], sum: [] },
  { by: [], sum: ['id'] },
]

/** Each of them can be answered from one of the summaries. */
export const QUESTIONS = [
  ...SUMMARIES,
  { by: ['status'], sum: ['weight'] },
  { by: ['status', 'country'], avg: ['cents'] },
  { sum: ['cents'], filter: { status: 'paid' } },
  { by: ['status'], sum: ['cents'], filter: { country: { $in: ['DE', null, 2] } } },
  { by: ['country'], filter: { $or: [{ country: { $gt: 'FR' } }, { status: { $ne: 'paid' } }] } },
  { by: [{ field: 'country', prefix: 1 }], sum: ['cents'] },
  { by: [{ field: 'day', prefix: 4 }], sum: ['cents'], filter: { day: { $gte: '2023-02', $lt: '2024-03' } } },
  { by: ['tags[]'], sum: ['cents'], filter: { status: 'open' } },
]

export function randomOrder({ below, pick, times }, id = below(400)) {
  const order = {
    id,
    country: pick(['DE', 'DK', 'FR', 'JP', 2, null, undefined]),
    status: pick(['paid', 'open', 'lost']),
    customer: below(300),
    day: `${2023 + below(2)}-0${1 + below(4)}-1${below(9)}`,
    cents: pick([below(1000), below(1000), -below(99) / 4, 'none', undefined]),
    weight: (below(160) - 40) / 4,
    tags: [...new Set(times(1 + below(3), () => pick(['a', 'b', 'c'])))],
  }
  return Object.fromEntries(Object.entries(order).filter(([, value]) => value !== undefined))
}

function valuesOf(order, key) {
  if (key === 'tags[]') return order.tags
  const value = order[key.field ?? key] ?? null
  if (key.prefix && typeof value === 'string') return [value.slice(0, key.prefix)]
  return [key.width ? Math.floor(value / key.width) * key.width + 0 : value]
}

function modelGroups(orders, { by = [], sum = [], avg = [], filter = {} }) {
  const groups = new Map()
  for (const order of orders.filter((one) => matches(one, filter))) {
    const keys = by.reduce(
      (all, key) => all.flatMap((above) => valuesOf(order, key).map((one) => [...above, one])),
      [[]],
    )
    for (const key of keys) groups.set(JSON.stringify(key), [...(groups.get(JSON.stringify(key)) ?? []), order])
  }
  const numbers = (members, field) => members.map((one) => one[field]).filter((value) => typeof value === 'number')
  const total = (values) => values.reduce((a, b) => a + b, 0)
  const mean = (values) => (values.length > 0 ? total(values) / values.length : null)
  return [...groups]
    .map(([key, members]) => [
      JSON.parse(key),
      members.length,
      sum.map((field) => total(numbers(members, field))),
      avg.map((field) => mean(numbers(members, field))),
    ])
    .sort((a, b) => compare(a[0], b[0]))
}

export async function expectGroups(collection, orders, question) {
  const { sum = [], avg = [] } = question
  const groups = await collection.group({ ...question, onWarning: () => {} })
  const found = groups
    .filter(({ count }) => count > 0)
    .map((one) => [Object.values(one.by), one.count, sum.map((f) => one.sum[f]), avg.map((f) => one.avg[f])])
  expect(found, JSON.stringify(question)).toEqual(modelGroups([...orders], question))
}

export const INDEXES = [['status'], ['country', 'day', 'id'], ['a', 'b', 'c', 'd', 'e']]

/** A collection whose indexes lie before, among and after its summaries. */
export async function summarized(db, orders = [], summaries = SUMMARIES) {
  const collection = await db.collection('orders', { primaryKey: ['id'] })
  await collection.putMany([...orders])
  for (const fields of INDEXES) await collection.createIndex(fields, { onWarning: () => {} })
  for (const definition of summaries) await collection.createSummary(definition)
  return collection
}

/** The root of a database whose summaries were made after its documents. */
export async function freshRoot(orders, summaries = SUMMARIES) {
  const db = await open()
  await summarized(db, orders, summaries)
  return db.root.toString()
}
