/**
 * Which links let a device fetch a file. One that the server's own code wrote does. One that a device wrote is only a
 * *claim*, and counts once its user *owns* the file: has uploaded it, or could fetch it through another document.
 * Otherwise anyone who learnt a CID could read the file by linking to it.
 */
import { filesIn, keyPart } from '../../db/connect/protocol.js'
import { type DocumentChange, documentName } from '../../engine/capture/changes.js'
import type { LocalRecords } from '../../engine/local/records.js'

export interface MadeChange extends DocumentChange {
  /** The document as the device sent it. */
  sent: Uint8Array | undefined
}

type Place = Pick<DocumentChange, 'collection' | 'id'>

export async function noteLinks(local: LocalRecords, userKey: string, changes: MadeChange[]): Promise<void> {
  const linked = changes.map((change) => ({ change, before: filesIn(change.before), after: filesIn(change.after) }))
  for (const { change, before, after } of linked) {
    for (const file of before.keys()) {
      if (after.has(file)) continue
      // The user may be moving it to another document.
      if (await isEarned(local, file, change)) await noteOwner(local, userKey, file)
      await local.set(claimKey(file, change), undefined)
    }
  }
  for (const { change, before, after } of linked) {
    const sent = after.size > 0 ? filesIn(change.sent) : after
    for (const file of after.keys())
      if (!before.has(file)) await local.set(claimKey(file, change), sent.has(file) ? userKey : undefined)
  }
}

/** For a document that links to the file. */
export async function isEarned(local: LocalRecords, file: string, place: Place): Promise<boolean> {
  const claimant = await local.get<string>(claimKey(file, place))
  return claimant === undefined || owns(local, claimant, file)
}

/** Whether this user made the document's link to the file, and does not own it yet. */
export async function isWanted(local: LocalRecords, userKey: string, file: string, place: Place): Promise<boolean> {
  return (await local.get(claimKey(file, place))) === userKey && !(await owns(local, userKey, file))
}

export function noteOwner(local: LocalRecords, userKey: string, file: string): Promise<void> {
  return local.set(ownerKey(userKey, file), true)
}

async function owns(local: LocalRecords, userKey: string, file: string): Promise<boolean> {
  return (await local.get(ownerKey(userKey, file))) !== undefined
}

function claimKey(file: string, place: Place): string {
  return `claim/${keyPart(file + documentName(place))}`
}

function ownerKey(userKey: string, file: string): string {
  return `owner/${userKey}/${keyPart(file)}`
}
