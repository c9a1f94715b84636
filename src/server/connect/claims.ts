/**
 * Which links let a device fetch a file. One that the server's own code wrote does. One that a device wrote is only a
 * *claim*, and counts once its user *owns* the file: has uploaded it, or could fetch it through another document.
 * Otherwise anyone who learnt a CID could read the file by linking to it.
 */
import type { CID } from 'multiformats/cid'
import {
  awaitedFrom,
  awaitFile,
  claimantOf,
  claimKey,
  hasLapsed,
  lapseClaim,
  type Place,
  stopAwaiting,
} from '../../db/connect/awaited.js'
import type { Version } from '../../db/connect/news.js'
import { documentAt, type ExchangeAnswer, filesIn, holdsFile, keyPart } from '../../db/connect/protocol.js'
import type { DocumentChange } from '../../engine/capture/changes.js'
import type { WriteId } from '../../engine/capture/outbox.js'
import type { LocalRecords } from '../../engine/local/records.js'
import type { Overlay } from '../../engine/overlay/overlay.js'
import type { BlockSource } from '../../store/block-source.js'
import type { DeviceScope } from './scope.js'

export interface MadeChange extends DocumentChange {
  /** The document as the device sent it. */
  sent: Uint8Array | undefined
}

export async function noteLinks(
  local: LocalRecords,
  source: BlockSource,
  userKey: string,
  write: WriteId,
  changes: MadeChange[],
): Promise<void> {
  const linked = changes.map((change) => ({ change, before: filesIn(change.before), after: filesIn(change.after) }))
  for (const { change, before, after } of linked) {
    for (const file of before.keys()) {
      if (after.has(file)) continue
      const claim = await local.get<string>(claimKey(file, change))
      if (claim !== undefined) await stopAwaiting(local, claimantOf(claim), file, change)
      if (await isEarned(local, file, change)) {
        // The user may be moving it to another document.
        await noteOwner(local, userKey, file)
        await local.set(claimKey(file, change), undefined)
      } else await lapseClaim(local, file, change)
    }
  }
  for (const { change, before, after } of linked) {
    const sent = after.size > 0 ? filesIn(change.sent) : after
    for (const [file, link] of after) {
      if (before.has(file)) continue
      await local.set(claimKey(file, change), sent.has(file) ? claimOf(userKey, write) : undefined)
      if (await isWanted(local, source, userKey, link, change)) await awaitFile(local, userKey, file, change)
    }
  }
}

/** For a document that links to the file. */
export async function isEarned(local: LocalRecords, file: string, place: Place): Promise<boolean> {
  const claim = await local.get<string>(claimKey(file, place))
  return claim === undefined || owns(local, claimantOf(claim), file)
}

/** Whether this user made the document's link to the file, and does not own it yet, or the server has dropped it since. */
export async function isWanted(
  local: LocalRecords,
  source: BlockSource,
  userKey: string,
  link: CID,
  place: Place,
): Promise<boolean> {
  const [file, claim] = [link.toString(), await local.get<string>(claimKey(link.toString(), place))]
  if (claim === undefined || hasLapsed(claim) || claimantOf(claim) !== userKey) return false
  return !(await owns(local, userKey, file)) || !(await holdsFile(source, link))
}

/** The files to ask for in a document as the server has it, each with whether its link is older than these writes. */
export async function wantedIn(
  local: LocalRecords,
  source: BlockSource,
  userKey: string,
  writes: WriteId[],
  version: Version,
): Promise<[link: CID, isOlder: boolean][]> {
  const wanted: [CID, boolean][] = []
  for (const [file, link] of filesIn(version.document)) {
    const claim = await local.get<string>(claimKey(file, version))
    const isOlder = !writes.some((write) => claim === claimOf(userKey, write))
    // An edit of other fields need not read the file.
    if (isOlder && (await owns(local, userKey, file))) continue
    if (await isWanted(local, source, userKey, link, version)) wanted.push([link, isOlder])
  }
  return wanted
}

/** Every file that the user has yet to send for a document of the scope. */
export async function allWanted(
  overlay: Overlay,
  local: LocalRecords,
  scope: DeviceScope,
): Promise<ExchangeAnswer['wanted']> {
  const wanted: ExchangeAnswer['wanted'] = []
  for await (const { file, collection, id } of scope.write ? awaitedFrom(local, scope.userKey) : []) {
    const document = await documentAt(overlay, [collection, id])
    const link = scope.mayRead(collection, document) && filesIn(document).get(file)
    if (link && (await isWanted(local, overlay.contents.tree.nodes.source, scope.userKey, link, { collection, id })))
      wanted.push([link, collection, id, true])
  }
  return wanted
}

export function noteOwner(local: LocalRecords, userKey: string, file: string): Promise<void> {
  return local.set(ownerKey(userKey, file), true)
}

async function owns(local: LocalRecords, userKey: string, file: string): Promise<boolean> {
  return (await local.get(ownerKey(userKey, file))) !== undefined
}

function claimOf(userKey: string, { writer, sequence }: WriteId): string {
  return `${userKey}/${writer}/${sequence}`
}

function ownerKey(userKey: string, file: string): string {
  return `owner/${userKey}/${keyPart(file)}`
}
