/** The pending writes and the rejections of a device, as an application sees them. */
import { CID } from 'multiformats/cid'
import { invalidArgument } from '../../base/errors.js'
import type { Value } from '../../base/value.js'
import { decode, decodeDocument } from '../../codec/cbor/decode.js'
import { LIST } from '../../codec/cbor/item.js'
import type { DocumentChange } from '../../engine/capture/changes.js'
import { DEVICE } from '../../engine/capture/outbox.js'
import type { LocalRecords } from '../../engine/local/records.js'
import type { StateReader } from '../../engine/state/state-reader.js'
import type { WriteQueue } from '../../engine/write/queue.js'
import type { Key } from '../../index/documents.js'
import { allDocuments } from './membership.js'
import type { PendingWrite, Rejection, WriteChange } from './options.js'
import { type Device, readEntry, readingLatest, readPending, REJECTED, removeEntry } from './records.js'
import { isCount } from './sent-writes.js'

export function listPending(states: StateReader): Promise<PendingWrite[]> {
  return readingLatest(states, async (local, { overlay }) => {
    const device = await local.get<Device>(DEVICE)
    const writes: PendingWrite[] = []
    if (!device) {
      for await (const change of allDocuments(overlay)) writes.push({ time: Date.now(), changes: [describe(change)] })
      return writes
    }
    for (let number = device.first; number < device.next; number++) {
      const { header, changes } = await readPending(local, number)
      writes.push({ time: header.time, changes: changes.map(describe) })
    }
    return writes
  })
}

export function listRejections(states: StateReader): Promise<Rejection[]> {
  return readingLatest(states, async (local) => {
    const rejections: Rejection[] = []
    for (const key of await local.keys(REJECTED))
      if (key.endsWith('/0')) rejections.push((await readRejection(local, parseInt(key.slice(REJECTED.length), 16)))!)
    return rejections
  })
}

/** Undefined if it has been dismissed. */
export async function readRejection(local: LocalRecords, id: number): Promise<Rejection | undefined> {
  const entry = await readEntry(local, REJECTED, id)
  return entry && { id, reason: entry.header.reason!, time: entry.header.time, changes: entry.changes.map(describe) }
}

export function dismiss(queue: WriteQueue, id: number): Promise<boolean> {
  if (!isCount(id)) throw invalidArgument('dismiss takes the id of a rejection')
  return queue.run(({ local }) => removeEntry(local, REJECTED, id), undefined, { leavesPending: true })
}

/** It needs no collection, which may have gone since. */
function describe({ collection, id, before, after }: DocumentChange): WriteChange {
  return {
    collection,
    id: keyOfId(id),
    ...(before && { before: decodeDocument(before) }),
    ...(after && { after: decodeDocument(after) }),
  }
}

export function keyOfId(id: Uint8Array): Key {
  if (id[0] >> 5 !== LIST) return CID.decode(id.slice())
  const values = decode(id) as Value[]
  return values.length > 1 ? values : values[0]
}
