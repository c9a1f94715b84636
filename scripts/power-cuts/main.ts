/** Cuts the power under simulated workloads, then takes away each sync in turn to show that the cuts would notice. */
import { parseArgs } from 'node:util'
import { Campaign } from './campaign.js'
import { simulateConnected, Violation } from './simulate.js'
import { MAX_WORKLOADS, violationWithout } from './teeth.js'

const { values } = parseArgs({
  options: {
    cuts: { type: 'string', default: '100000' },
    'connected-cuts': { type: 'string' },
    seed: { type: 'string', default: '1' },
    'no-teeth': { type: 'boolean', default: false },
  },
})
const [cuts, firstSeed] = [Number(values.cuts), Number(values.seed)]
// Each of these takes several times as long to check.
const connectedCuts = Number(values['connected-cuts'] ?? Math.ceil(cuts / 30))
if (![cuts, connectedCuts, firstSeed].every((number) => Number.isSafeInteger(number) && number > 0)) {
  console.error('usage: npm run test:power -- [--cuts COUNT] [--connected-cuts COUNT] [--seed FIRST] [--no-teeth]')
  process.exit(2)
}

const MAX_FAILURES = 10
let failures = 0

function fail(message: string): void {
  failures++
  console.log(`FAIL  ${message}`)
}

function listed(counts: Record<string, number>): string {
  return Object.entries(counts)
    .map(([name, count]) => `${count} ${name}`)
    .join(', ')
}

/** The first workload is cut at every point, and the others at this share of them. */
async function run(name: string, campaign: Campaign, cuts: number, share = 1): Promise<Campaign> {
  const startedAt = performance.now()
  for (let seed = firstSeed; campaign.cuts < cuts && failures < MAX_FAILURES; seed++) {
    await campaign.run(seed, seed === firstSeed ? 1 : share).catch((error: unknown) => {
      if (!(error instanceof Violation)) throw error
      fail(`${name}, ${error.message}`)
    })
    if (seed % 100 === 0) console.log(`${campaign.cuts} cuts so far`)
  }
  const seconds = Math.round((performance.now() - startedAt) / 1000)
  console.log(`${name}: ${campaign.cuts} cuts passed, in ${campaign.workloads} workloads and ${seconds} s`)
  console.log(`faults: ${listed(campaign.faults)}`)
  console.log(`paths: ${listed(campaign.paths)}`)
  return campaign
}

const campaign = await run('one folder', new Campaign(), cuts)
await run('a device and its server', new Campaign(simulateConnected), connectedCuts, 0.02)

// While the store fails with all its syncs, a failure without one shows nothing.
if (failures === 0 && !values['no-teeth']) {
  for (const [path, count] of Object.entries(campaign.paths)) if (count === 0) fail(`there were no ${path}`)
  for (const place of campaign.places) {
    const violation = await violationWithout(place)
    if (violation) console.log(`ok    without the sync in ${place}: ${violation.message.split('\n')[0].slice(0, 100)}`)
    else fail(`${MAX_WORKLOADS} workloads pass without the sync in ${place}`)
  }
}
process.exitCode = failures > 0 ? 1 : 0
