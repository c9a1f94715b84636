/** The pending writes and the rejections of a device, as an application sees them. */
import { CID } from 'multiformats/cid'
import { invalidArgument } from '../../base/errors.js'
import type { Value } from '../../base/value.js'
import { decode, decodeDocument } from '../../codec/cbor/decode.js'
import { LIST } from '../../codec/cbor/item.js'
import type { DocumentChange } from '../../engine/capture/changes.js'
import { DEVICE } from '../../engine/capture/outbox.js'
import type { Follower } from '../../engine/live/live-query.js'
import type { LocalRecords } from '../../engine/local/records.js'
import { onChange } from '../../engine/state/changes.js'
import type { StateReader } from '../../engine/state/state-reader.js'
import type { WriteQueue } from '../../engine/write/queue.js'
import type { Key } from '../../index/documents.js'
import { Pause } from '../../replica/link/waits.js'
import { allDocuments } from './membership.js'
import type { PendingWrite, Rejection, WriteChange } from './options.js'
import { type Device, readEntry, readingLatest, readPending, REJECTED, removeEntry } from './records.js'
import { isCount } from './sent-writes.js'

/** Gives the entry of this name, from an earlier reading of the list if it can. */
type Recall = <Item>(name: string, read: () => Promise<Item>) => Promise<Item>

const readAnew: Recall = (_, read) => read()

export function listPending(states: StateReader, recall = readAnew): Promise<PendingWrite[]> {
  return readingLatest(states, async (local, { overlay }) => {
    const device = await local.get<Device>(DEVICE)
    const writes: PendingWrite[] = []
    if (!device) {
      for await (const change of allDocuments(overlay)) writes.push({ time: new Date(), changes: [describe(change)] })
      return writes
    }
    for (let number = device.first; number < device.next; number++) {
      const read = async (): Promise<PendingWrite> => {
        const { header, changes } = await readPending(local, number)
        return { time: new Date(header.time), changes: changes.map(describe) }
      }
      writes.push(await recall(`${device.membership}/${number}`, read))
    }
    return writes
  })
}

export function listRejections(states: StateReader, recall = readAnew): Promise<Rejection[]> {
  return readingLatest(states, async (local) => {
    const rejections: Rejection[] = []
    const device = await local.get<Device>(DEVICE)
    for (const key of await local.keys(REJECTED)) {
      if (!key.endsWith('/0')) continue
      const id = parseInt(key.slice(REJECTED.length), 16)
      rejections.push((await recall(`${device?.membership}/${id}`, () => readRejection(local, id)))!)
    }
    return rejections
  })
}

/** Follows one of the two lists. Each entry is read once, and stays the same object for as long as it is listed. */
export function followerOf(
  states: StateReader,
  list: (states: StateReader, recall: Recall) => Promise<PendingWrite[]>,
): Follower<PendingWrite[]> {
  return async function* (signals) {
    const idle = new Pause()
    let isStale = true
    const wake = (): void => {
      isStale = true
      idle.interrupt()
    }
    const isAborted = (): boolean => signals.some(({ aborted }) => aborted)
    const stopListening = onChange(states, wake)
    // This does not wait for `finally`, which a consumer that has stopped asking never reaches.
    const stop = (): void => {
      for (const signal of signals) signal.removeEventListener('abort', stop)
      stopListening()
      wake()
    }
    for (const signal of signals) signal.addEventListener('abort', stop)
    const wasOpen = !states.isClosed
    let known = new Map<string, unknown>()
    let last: PendingWrite[] | undefined
    try {
      while (!isAborted()) {
        if (!isStale) {
          await idle.wait()
          continue
        }
        isStale = false
        const earlier = known
        known = new Map()
        const items = await list(states, async <Item>(name: string, read: () => Promise<Item>) => {
          known.set(name, earlier.get(name) ?? (await read()))
          return known.get(name) as Item
        })
        const isSame = last?.length === items.length && last.every((item, at) => item === items[at])
        last = [...items]
        if (!isSame && !isAborted()) yield items
      }
    } catch (error) {
      if (!wasOpen || !states.isClosed) throw error
    } finally {
      stop()
    }
  }
}

/** Undefined if it has been dismissed. */
export async function readRejection(local: LocalRecords, id: number): Promise<Rejection | undefined> {
  const entry = await readEntry(local, REJECTED, id)
  return (
    entry && {
      id,
      reason: entry.header.reason!,
      time: new Date(entry.header.time),
      changes: entry.changes.map(describe),
    }
  )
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
