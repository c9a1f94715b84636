/**
 * A server's list, for each user, of the links whose files have yet to come. A device forgets a file once it has sent
 * it, so a server that is restored from a backup must ask again. It is here, and not with the claims, for `gc`.
 */
import type { Task } from '../../base/task.js'
import { type DocumentChange, documentName } from '../../engine/capture/changes.js'
import type { Draft } from '../../engine/draft/draft.js'
import type { LocalRecords } from '../../engine/local/records.js'
import type { Overlay } from '../../engine/overlay/overlay.js'
import { allRows } from '../../query/scan/execute.js'
import { forEachRow } from '../../query/scan/scan.js'
import { hasLasted } from '../files/parts.js'
import { documentAt, filesIn, keyPart } from './protocol.js'

const AWAITED = 'awaited/'

export type Place = Pick<DocumentChange, 'collection' | 'id'>

interface Awaited extends Place {
  /** As text, since a link would keep the file. */
  file: string
  time: number
}

export function claimKey(file: string, place: Place): string {
  return `claim/${keyPart(file + documentName(place))}`
}

export function claimantOf(claim: string): string {
  return claim.split('/', 1)[0]
}

/**
 * For a link that has gone. Its claim keeps only the user and asks for no file. With no claim at all, the link would
 * count as the server's own if an earlier version were restored.
 */
export async function lapseClaim(local: LocalRecords, file: string, place: Place): Promise<void> {
  const claim = await local.get<string>(claimKey(file, place))
  if (claim !== undefined) await local.set(claimKey(file, place), claimantOf(claim))
}

export function hasLapsed(claim: string): boolean {
  return claim === claimantOf(claim)
}

export function awaitFile(local: LocalRecords, userKey: string, file: string, place: Place): Promise<void> {
  const awaited: Awaited = { file, collection: place.collection, id: place.id, time: Date.now() }
  return local.set(awaitedKey(userKey, file, place), awaited)
}

export async function stopAwaiting(local: LocalRecords, userKey: string, file: string, place: Place): Promise<void> {
  const key = awaitedKey(userKey, file, place)
  if (await local.getEncoded(key)) await local.set(key, undefined)
}

export async function* awaitedFrom(local: LocalRecords, userKey: string): AsyncGenerator<Awaited> {
  for (const key of await local.keys(`${AWAITED}${userKey}/`)) yield (await local.get<Awaited>(key))!
}

/**
 * Stops waiting for the files that no document links to any more, and lapses their claims, so that an erased document's
 * key does not stay and its file is not taken. The server's own code may have moved a link, so all documents are read.
 */
export async function lapseUnlinkedClaims({ local, overlay, task }: Draft, grace: number): Promise<void> {
  const stale = new Map<string, Awaited>()
  for (const key of await local.keys(AWAITED)) {
    const awaited = (await local.get<Awaited>(key))!
    const { file, collection, id, time } = awaited
    if (hasLasted(time, grace) && !filesIn(await documentAt(overlay, [collection, id])).has(file))
      stale.set(key, awaited)
  }
  if (stale.size === 0) return
  const unlinked = new Set([...stale.values()].map(({ file }) => file))
  await forEachFile(overlay, task, (file) => unlinked.delete(file))
  for (const [key, awaited] of stale) {
    await local.set(key, undefined)
    if (unlinked.has(awaited.file)) await lapseClaim(local, awaited.file, awaited)
  }
}

async function forEachFile(overlay: Overlay, task: Task, visit: (file: string) => void): Promise<void> {
  for (const collection of await overlay.contents.names())
    await forEachRow(allRows({ view: await overlay.view(collection), task }), ({ document }) => {
      for (const file of filesIn(document).keys()) visit(file)
    })
}

function awaitedKey(userKey: string, file: string, place: Place): string {
  return `${AWAITED}${userKey}/${claimKey(file, place)}`
}
