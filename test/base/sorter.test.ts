import { expect, test, vi } from 'vitest'
import { platform } from '../../src/base/platform.js'
import { Sorter } from '../../src/base/sorter.js'
import { installNodePlatform } from '../../src/base/node/platform.js'
import { seeded } from '../helpers/seeded.js'

installNodePlatform()

test.each([
  ['in memory', 2 ** 30, false],
  ['spilled in many runs', 3000, true],
  ['spilled in runs longer than the read buffer', 700_000, true],
])('records come back as a sorted map has them, %s', (_, budget, spills) => {
  for (let seed = 1; seed <= 6; seed++) {
    const { below, pick, times, chance } = seeded(seed)
    const sorter = new Sorter(budget)
    const model = new Map()
    for (let i = 0; i < 5000; i++) {
      const key = `${pick(['', 'a shared start '])}${times(below(2 + seed), () => pick(['\x01', 'a', 'b', '\xff'])).join('')}\0`
      const value = String(i).repeat(chance(0.001) ? 100_000 : below(100))
      sorter.beginKey().append(Buffer.from(key, 'latin1'))
      sorter.beginValue().append(Buffer.from(value))
      if (chance(0.01)) continue
      sorter.end()
      model.set(key, value)
    }
    expect(sorter.spilled).toBe(spills)
    for (let pass = 0; pass < 2; pass++) {
      const seen = []
      for (const records = sorter.read(); records.next();) {
        const text = (start, end) => Buffer.from(records.bytes.subarray(start, end)).toString('latin1')
        seen.push([text(records.keyStart, records.valueStart), text(records.valueStart, records.valueEnd)])
      }
      expect(seen).toEqual([...model].sort(([a], [b]) => (a < b ? -1 : 1)))
    }
    sorter.close()
  }
})

test('a flipped bit in a spilled run is an error', () => {
  const file = platform.createScratchFile()
  const append = (bytes) => file.append(bytes.with(-1, bytes.at(-1) ^ 1))
  vi.spyOn(platform, 'createScratchFile').mockReturnValueOnce({ append, read: file.read.bind(file), close() {} })
  const sorter = new Sorter(1)
  sorter.beginKey().append(Buffer.from('key'))
  sorter.beginValue().append(Buffer.from('value'))
  sorter.end()
  expect(() => sorter.read()).toThrow('a temporary file of a sort is damaged')
  file.close()
})
