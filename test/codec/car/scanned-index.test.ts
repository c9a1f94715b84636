import { expect, test } from 'vitest'
import { platform } from '../../../src/base/platform.js'
import { parseCar } from '../../../src/codec/car/frame.js'
import { ScannedIndex } from '../../../src/codec/car/scanned-index.js'
import { seeded } from '../../helpers/seeded.js'
import { blocks, carOf } from './fixtures.js'

test.each([0, 1, 700, 701, 9000])('an index of %i sections names all those of a digest, in order', (count) => {
  const { pick, times } = seeded(count)
  const known = [...parseCar(carOf(blocks(3000))).blocks]
  let files = 0
  const index = new ScannedIndex(() => (files++, platform.createScratchFile()), { runEntries: 700, keptRuns: 2 })
  const model = new Map(known.map(({ digest }) => [digest, []]))
  for (const offset of times(count, (i) => i * (2 ** 22 + 1))) {
    const block = pick(known)
    index.add(block, offset)
    model.get(block.digest).push(offset)
  }
  index.finish()
  let strays = 0
  for (const [digest, offsets] of model) {
    const found = [...index.offsetsOf(digest)]
    expect(found.filter((offset) => offsets.includes(offset))).toEqual(offsets)
    strays += found.length - offsets.length
  }
  // Two tags are equal in about one run of a thousand.
  expect(strays).toBeLessThan(100)
  expect(files).toBe(count > 1400 ? 1 : 0)
  index.close()
})
