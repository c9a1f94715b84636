/**
 * A file that arrives after the documents which link to it needs no pin. But reclaiming that is under way has passed
 * those documents already, so a local record links to the file for as long as that can take.
 */
import type { CID } from 'multiformats/cid'
import { randomToken } from '../../base/bytes.js'
import { type LocalRecords, numberKey } from '../../engine/local/records.js'

const ARRIVALS = 'arrived/'
const KEPT_MS = 60 * 60 * 1000

export async function keepArrival(local: LocalRecords, link: CID): Promise<void> {
  const oldestKept = numberKey(ARRIVALS, Date.now() - KEPT_MS)
  for (const key of await local.keys(ARRIVALS)) if (key < oldestKept) await local.set(key, undefined)
  await local.set(`${numberKey(ARRIVALS, Date.now())}/${randomToken()}`, { link })
}

export function forgetArrivals(local: LocalRecords): Promise<void> {
  return local.clear(ARRIVALS)
}
