import { expect, test } from 'vitest'
import { violationWithout } from '../../../scripts/power-cuts/teeth.js'
import { shortCampaign } from './short-campaign.js'

test('simulated power cuts lose something without any one of the syncs', async () => {
  const { places } = await shortCampaign()
  expect(places.size).toBeGreaterThan(10)
  for (const place of places) expect(await violationWithout(place), place).toBeDefined()
})
