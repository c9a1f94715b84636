/**
 * Tells the feed of a restored backup from the one that it replaces, even once the entries that differ have gone. Each
 * opening that writes or serves the database begins an *era*. A restored backup begins one too early, and lacks the later ones.
 */
import { newStamp } from '../../store/log/ledger.js'
import type { LocalRecords } from '../local/records.js'

const ERAS = 'eras'
const KEPT_ERAS = 1000

/** A random number, and the feed's last entry when it began. */
type Era = [era: number, start: number]

const eraOfOpening = new WeakMap<object, number>()

/** Begins this opening's era, unless it has begun. Returns the latest era, for the feed's record. */
export async function beginEra(
  local: LocalRecords,
  opening: object,
  feed: { era: number; last: number },
): Promise<number> {
  const own = eraOfOpening.get(opening) ?? newStamp()
  eraOfOpening.set(opening, own)
  if (feed.era === own) return own
  const eras = await erasIn(local)
  if (eras.some(([era]) => era === own)) return feed.era
  await local.set(ERAS, [...eras.slice(1 - KEPT_ERAS), [own, feed.last]])
  return own
}

/** Whether this feed reached an entry while that was its latest era. */
export async function hadEntry(local: LocalRecords, era: number, number: number): Promise<boolean> {
  const eras = await erasIn(local)
  const at = eras.findIndex(([one]) => one === era)
  if (at >= 0) return number <= (eras[at + 1]?.[1] ?? Infinity)
  // It may just have been forgotten.
  return eras.length === KEPT_ERAS && number <= eras[0][1]
}

async function erasIn(local: LocalRecords): Promise<Era[]> {
  return (await local.get<Era[]>(ERAS)) ?? []
}
