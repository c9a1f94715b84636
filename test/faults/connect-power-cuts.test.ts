import { expect, test } from 'vitest'
import { Campaign } from '../../scripts/power-cuts/campaign.js'
import { simulateConnected } from '../../scripts/power-cuts/simulate.js'

test('power cuts of a device and its server lose no write, and count none twice', async () => {
  const campaign = new Campaign(simulateConnected)
  const isDone = () => campaign.cuts >= 60 && Object.keys(campaign.faults).length === 4
  for (let seed = 1; seed <= 50 && !isDone(); seed++) await campaign.run(seed, 0.015)
  expect(isDone()).toBe(true)
})

test.each(['device', 'server'])('the cuts notice a %s that does not sync', async (careless) => {
  let calls = 0
  const options = { wantsCut: () => ++calls % 20 === 0, skipsSync: (side) => side === careless }
  const campaign = async () => {
    for (let seed = 1; seed <= 50; seed++) await simulateConnected(seed, options)
  }
  await expect(campaign()).rejects.toThrow(/^seed \d+, /)
})
