import { expect, test } from 'vitest'
import { missedPaths, shortCampaign } from './short-campaign.js'

test('simulated power cuts lose nothing, on every path of the store and after every kind of fault', async () => {
  const campaign = await shortCampaign()
  expect(campaign.cuts).toBeGreaterThanOrEqual(300)
  expect(Object.keys(campaign.faults).sort()).toEqual(['EIO', 'ENOSPC', 'kill', 'restart'])
  expect(missedPaths(campaign)).toEqual([])
})
