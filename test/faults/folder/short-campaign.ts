import { Campaign } from '../../../scripts/power-cuts/campaign.js'

export const missedPaths = (campaign: Campaign) =>
  Object.keys(campaign.paths).filter((path) => campaign.paths[path] === 0)

const missedFaults = (campaign: Campaign) =>
  ['EIO', 'ENOSPC', 'kill', 'restart'].filter((fault) => !campaign.faults[fault])

/** A few hundred power cuts. Throws, with the seed, at the first promise that the store breaks. */
export async function shortCampaign() {
  const campaign = new Campaign()
  // Work in the background follows the clock, so a seed does not always take the same paths or meet the same faults.
  const isDone = () => campaign.cuts >= 300 && missedPaths(campaign).length + missedFaults(campaign).length === 0
  for (let seed = 1; seed <= 100 && !isDone(); seed++) await campaign.run(seed, 0.06)
  return campaign
}
