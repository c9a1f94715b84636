import { expect, test } from 'vitest'
import { fuzz } from '../../../scripts/fuzz/campaign.js'
import { TARGETS } from '../../../scripts/fuzz/targets.js'

test('damaged inputs end in a result or a ProllyError', async () => {
  const { inputs, failures } = await fuzz({ seconds: 1, firstSeed: 1 })
  expect(failures).toEqual([])
  expect(Object.keys(inputs)).toEqual(Object.keys(TARGETS))
})
