import { expect, test } from 'vitest'
import { open } from '../../../src/node.js'

async function holding(docs, options = {}, openOptions = {}) {
  const things = await (await open(undefined, openOptions)).collection('things', { primaryKey: ['id'], ...options })
  await things.putMany(docs.map((doc, id) => ({ id, ...doc })))
  return things
}

test('there is a total of no documents, but no group', async () => {
  const things = await holding([])
  expect(await things.group({ sum: ['x'], avg: ['x'], min: ['x'] })).toEqual([
    { by: {}, count: 0, sum: { x: 0 }, avg: { x: null }, min: { x: null } },
  ])
  expect(await things.group({ by: ['x'] })).toEqual([])
})

test.each([
  [{ width: 10 }, [-0.5, -10, 9.99, 2n ** 60n, 'a'], [-10, 0, 2n ** 60n - 6n, 'a']],
  [{ width: 0.1 }, [0.3, 0.39, 0.7, -0.05, 4], [-0.1, 0.3, 0.7, 4]],
  [{ width: 2.5 }, [2.4, 2.5, 5], [0, 2.5, 5]],
  [{ prefix: 2 }, ['😀é😀', '😀éa', 'a', 7], [7, 'a', '😀é']],
])('buckets of %j', async (bucket, values, buckets) => {
  const things = await holding(values.map((x) => ({ x })))
  expect((await things.group({ by: [{ field: 'x', ...bucket }] })).map(({ by }) => by.x)).toEqual(buckets)
})

test('fields of one list are read from one element, and a document adds to a group once', async () => {
  const line = (sku, size, qty) => ({ sku, size, qty })
  const things = await holding([
    { fee: 5, tags: ['x', 'x'], lines: [line('a', 1, 2), line('a', 1, 3), line('b', 2, 4)] },
  ])
  const groups = await things.group({ by: ['lines[].sku', 'lines[].size', 'tags[]'], sum: ['lines[].qty', 'fee'] })
  expect(groups.map(({ by, count, sum }) => [...Object.values(by), count, ...Object.values(sum)])).toEqual([
    ['a', 1, 'x', 1, 5, 5],
    ['b', 2, 'x', 1, 4, 5],
  ])
})

test('too many combinations of lists are refused', async () => {
  const list = Array.from({ length: 300 }, (_, i) => i)
  await expect((await holding([{ a: list, b: list }])).group({ by: ['a[]', 'b[]'] })).rejects.toThrow(/65,536 comb/)
})

test('a handle with dates gives Dates, and months as text', async () => {
  const dates = ['2024-01-05', '2024-01-31', '2024-02-01'].map((day) => new Date(day))
  const things = await holding(
    dates.map((at) => ({ at })),
    { dates: ['at'] },
  )
  expect(
    await things.group({ by: [{ field: 'at', prefix: 7 }], max: ['at'], filter: { at: { $gt: dates[0] } } }),
  ).toEqual([
    { by: { at: '2024-01' }, count: 1, max: { at: dates[1] } },
    { by: { at: '2024-02' }, count: 1, max: { at: dates[2] } },
  ])
  expect((await things.group({ by: ['at'] })).map(({ by }) => by.at)).toEqual(dates)
})

test('what is no number is skipped with a warning, which strict mode makes an error', async () => {
  const docs = [{ cents: 1 }, { cents: '2' }, { cents: [3] }, { cents: null }, {}]
  const warnings = []
  const onWarning = (message) => warnings.push(message)
  const things = await holding(docs)
  expect(await things.group({ sum: ['cents'], avg: ['cents'], onWarning })).toMatchObject([
    { count: 5, sum: { cents: 1 }, avg: { cents: 1 } },
  ])
  await things.group({ by: ['cnets'], onWarning })
  expect(warnings).toEqual([
    'adding up "cents" skipped 2 values that are not numbers',
    expect.stringMatching(/"cnets".*"cents"/),
  ])
  await expect((await holding(docs, {}, { strict: true })).group({ sum: ['cents'] })).rejects.toThrow(/skipped 2/)
})

test('a sum that no number can hold is refused, though its mean is not', async () => {
  const things = await holding([{ x: 1e308 }, { x: 1e308 }])
  await expect(things.group({ sum: ['x'] })).rejects.toThrow('the sum of "x" is beyond the largest number')
  expect(await things.group({ avg: ['x'] })).toMatchObject([{ avg: { x: 1e308 } }])
})

test('a field may be named __proto__', async () => {
  const things = await holding([JSON.parse('{"__proto__": 3}')], { dates: ['at'] })
  const [{ by, sum }] = await things.group({ by: ['__proto__'], sum: ['__proto__'] })
  expect([by, sum].flatMap(Object.entries)).toEqual([
    ['__proto__', 3],
    ['__proto__', 3],
  ])
})

test.each([
  [{ by: 'a' }, /^by: give a list/],
  [{ sum: [1] }, /^sum\[0\]: give the name/],
  [{ by: ['a', { field: 'a', prefix: 1 }] }, /names "a" twice/],
  [{ by: [{ field: 'a', prefix: 1.5 }] }, /by\[0\].prefix: give a whole number/],
  [{ by: [{ field: 'a', width: 0 }] }, /by\[0\].width/],
  [{ by: [{ field: 'a', width: 1, prefix: 1 }] }, /a bucket is/],
  [{ by: ['a[].x', 'a[].b[]'] }, /both a\[\] and a list inside it/],
  [{ sum: ['cents'], sort: { 'sum.cent': 1 } }, /no "sum.cent".*"sum.cents"/],
  [{ sort: { count: 'desc' } }, /1 or -1/],
  [{ limit: -1 }, /limit must be/],
  [{ summ: [] }, /no option "summ"/],
  [null, /must be an object/],
])('%j is refused', async (query, message) => {
  await expect((await holding([])).group(query)).rejects.toThrow(message)
})
