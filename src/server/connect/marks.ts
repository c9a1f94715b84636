/**
 * Makes each write count once. For each opening of a device's database, a mark says how far its writes have got, and
 * which were rejected. It is saved with those writes. A user's oldest marks expire as new ones come.
 */
import { type DatedWrite, MAX_WRITES, type WriteOutcome } from '../../db/connect/protocol.js'
import type { LocalRecords } from '../../engine/local/records.js'

/** Tests lower it. */
export const MARK_LIMITS = { perUser: 4096 }
const KEPT_REFUSALS = 2 * MAX_WRITES
const MAX_REASON_LENGTH = 300

const IN_DOUBT = 'the server no longer knows whether it has taken this write, so it has not taken it now'

interface Mark {
  /** The outcomes of the writes from `first` to `last` are known. */
  first: number
  last: number
  refusals: [sequence: number, reason: string][]
  /** A write made by this time of the server's may have been taken under an earlier mark, which expired. */
  doubtsUntil: number
  /** No earlier than any of its writes was made. */
  time: number
}

interface UserRecord {
  marks: number
  /** The latest `time` of a mark that has expired. */
  expiredUntil: number
}

/** Gives the outcome that the write had before, or else has `decide` give one, and remembers that. */
export async function once(
  local: LocalRecords,
  userKey: string,
  { writer, sequence, serverTime }: DatedWrite,
  decide: () => Promise<WriteOutcome>,
): Promise<WriteOutcome> {
  const key = markKey(userKey, writer)
  const found = await local.get<Mark>(key)
  if (found && sequence <= found.last) {
    const reason = sequence < found.first ? IN_DOUBT : found.refusals.find(([refused]) => refused === sequence)?.[1]
    return reason === undefined ? null : { reason }
  }
  const doubtsUntil = found?.doubtsUntil ?? (await userRecord(local, userKey)).expiredUntil
  const outcome = serverTime <= doubtsUntil ? { reason: IN_DOUBT } : await decide()
  if (outcome && 'isConflict' in outcome) return outcome
  if (!found) await countMark(local, userKey)
  const mark = found ?? { first: sequence, last: sequence, refusals: [], doubtsUntil, time: 0 }
  if (outcome) mark.refusals.push([sequence, (outcome.reason = clip(outcome.reason))])
  if (mark.refusals.length > KEPT_REFUSALS) mark.first = mark.refusals.shift()![0] + 1
  // A device cannot push its user's other writes into doubt by claiming a time far ahead.
  const time = Math.max(mark.time, Date.now(), Math.min(serverTime, Date.now() + 24 * 60 * 60 * 1000))
  await local.set(key, { ...mark, last: sequence, time })
  return outcome
}

/** Whether the write has had an outcome, or may have had one under a mark that has expired. */
export async function mayBeDecided(
  local: LocalRecords,
  userKey: string,
  { writer, sequence, serverTime }: DatedWrite,
): Promise<boolean> {
  const found = await local.get<Mark>(markKey(userKey, writer))
  if (!found) return serverTime <= (await userRecord(local, userKey)).expiredUntil
  return sequence <= found.last || serverTime <= found.doubtsUntil
}

function markKey(userKey: string, writer: string): string {
  return `mark/${userKey}/${writer}`
}

async function userRecord(local: LocalRecords, userKey: string): Promise<UserRecord> {
  return (await local.get<UserRecord>(`user/${userKey}`)) ?? { marks: 0, expiredUntil: -1 }
}

/** At the limit, the quarter that was used longest ago expires. */
async function countMark(local: LocalRecords, userKey: string): Promise<void> {
  const user = await userRecord(local, userKey)
  if (user.marks >= MARK_LIMITS.perUser) {
    const times: [string, number][] = []
    for (const key of await local.keys(markKey(userKey, ''))) times.push([key, (await local.get<Mark>(key))!.time])
    for (const [key, time] of times.sort((a, b) => a[1] - b[1]).slice(0, Math.ceil(times.length / 4))) {
      await local.set(key, undefined)
      user.expiredUntil = Math.max(user.expiredUntil, time)
      user.marks--
    }
  }
  await local.set(`user/${userKey}`, { ...user, marks: user.marks + 1 })
}

function clip(reason: string): string {
  return reason.slice(0, MAX_REASON_LENGTH).replace(/\p{Surrogate}/gu, '')
}
