/**
 * Records what each write did, in the same save: in the outbox of a database that has connected to a server, and in the
 * feed of one that devices have connected to. Every handle does this, since the records themselves ask for it.
 */
import { equalBytes } from '../../base/bytes.js'
import type { Contents } from '../../index/contents.js'
import { sameFields } from '../../index/fields.js'
import type { Draft } from '../draft/draft.js'
import type { Overlay } from '../overlay/overlay.js'
import { documentChanges, redefined } from './changes.js'
import { addToFeed, FEED, type FeedRecord } from './feed.js'
import { DEVICE, type DeviceRecord, nextWriteId, OUTBOX, refuseIfConnected, storeEntry } from './outbox.js'

/** Where a write came from, if not from a caller here. */
export interface Provenance {
  /** It is the server's word, and so is not sent back. */
  isFromServer?: boolean
  /** The link of the device that sent it. */
  origin?: string
}

/** `from` is the draft's overlay as the write found it. */
export async function capture(draft: Draft, from: Overlay, opening: object, provenance: Provenance): Promise<void> {
  const { local, overlay } = draft
  if (overlay === from) return
  const device = provenance.isFromServer ? undefined : await local.get<DeviceRecord>(DEVICE)
  if (device) {
    const names = await redefined(from.contents, overlay.contents)
    if (!names) await refuseIfConnected(local, 'drop a collection')
    for (const [name, defined] of device.defined)
      if (names?.includes(name) && !(await definesAlike(from.contents, overlay.contents, name, defined)))
        await refuseIfConnected(local, `change the merge rules, indexes or summaries that the server gives "${name}"`)
    const header = { ...nextWriteId(opening), time: Date.now(), serverTime: device.serverTime }
    if (await storeEntry(local, [OUTBOX, device.next], header, documentChanges(from, overlay)))
      await local.set(DEVICE, { ...device, next: device.next + 1 })
  }
  const feed = await local.get<FeedRecord>(FEED)
  if (feed) await addToFeed(draft, feed, from, opening, provenance.origin)
}

/** Whether a collection has kept its metadata, and those of these indexes and summaries that it had. */
async function definesAlike(from: Contents, to: Contents, name: string, defined: string[][]): Promise<boolean> {
  const [old, spec] = [await from.mustGet(name), await to.mustGet(name)]
  for (const key of defined.map((names) => spec.keys.definition(names))) {
    const value = await from.tree.get(key)
    if (value && !equalBytes(value, await to.tree.get(key))) return false
  }
  return equalBytes(old.encode(), spec.encode())
}

/** Throws if the database is connected, and the write would change what its server defines. */
export async function refuseOnDevice(
  { local }: Draft,
  {
    kind,
    collection,
    fields,
    names = fields,
  }: { kind: string; collection?: string; fields?: string[]; names?: string[] },
): Promise<void> {
  if (kind === 'dropCollection') await refuseIfConnected(local, 'drop a collection')
  if (kind === 'setSchema') await refuseIfConnected(local, 'set a schema')
  if (kind === 'setMergeRules') await refuseIfConnected(local, 'set merge rules')
  if (kind !== 'dropIndex' && kind !== 'dropSummary') return
  const defined = (await local.get<DeviceRecord>(DEVICE))?.defined.find(([name]) => name === collection)?.[1]
  if (defined?.some((other) => sameFields(other, names!)))
    await refuseIfConnected(local, 'drop what the server defines')
}
