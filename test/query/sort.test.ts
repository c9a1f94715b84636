import { expect, onTestFinished, test, vi } from 'vitest'
import { platform } from '../../src/base/platform.js'
import { open } from '../../src/node.js'
import { SortedRows } from '../../src/query/scan/sort.js'

test('large sort values leave the heap for a file, and large documents come one to a batch', async () => {
  const items = await (await open()).collection('items', { primaryKey: ['id'] })
  const rank = (id) => (id * 7) % 36
  await items.putMany(Array.from({ length: 36 }, (_, id) => ({ id, text: `${100 + rank(id)}`.padEnd(2 ** 21, 'x') })))
  onTestFinished(() => void vi.restoreAllMocks())
  const spills = vi.spyOn(platform, 'createScratchFile')
  const batches = vi.spyOn(SortedRows.prototype, 'next')
  const found = await items.find({}, { sort: { text: 1 }, skip: 31, limit: 3 }).toArray()
  expect(found.map(({ id }) => rank(id))).toEqual([31, 32, 33])
  expect(spills).toHaveBeenCalled()
  expect(batches.mock.settledResults.flatMap(({ value }) => value?.length ?? [])).toEqual([1, 1, 1])
})
