/** A device's local records, beyond the outbox that every handle adds to. */
import type { CID } from 'multiformats/cid'
import { concatBytes } from '../../base/bytes.js'
import { corrupt } from '../../base/errors.js'
import { FrameReader } from '../../codec/frames.js'
import type { DocumentChange } from '../../engine/capture/changes.js'
import {
  type Chunk,
  chunkKey,
  type DeviceRecord,
  type EntryHeader,
  OUTBOX,
  storeEntry,
} from '../../engine/capture/outbox.js'
import type { LocalRecords } from '../../engine/local/records.js'
import type { StateReader } from '../../engine/state/state-reader.js'
import { localOf, sourceOf, type State } from '../../engine/state/state.js'
import { holding } from '../../store/block-source.js'
import { type DocumentRef, textIn } from './protocol.js'

export const REJECTED = 'rejected/'
/** The server's version of each document that has pending writes, unless that is what the first of them started from. */
export const BASES = 'base/'
/** The server's versions that are not shown yet, and under the same names, which documents they are. */
export const HELD = 'held/'
export const HELD_REFS = 'held/ref/'
/** The files that the server wants. */
export const UPLOADS = 'wanted/'

export interface Device extends DeviceRecord {
  /** Random, and new each time that the database joins a server. */
  membership: string
  position?: Uint8Array
  isLoading?: boolean
  /** Where the server's versions that may contain pending writes are, if the last news had any. */
  aheadIn?: 'held' | 'bases'
  /** Set if an index of the server's could not be built yet. */
  needsDefinitions?: boolean
  /** How many rejections there have ever been. */
  rejected: number
}

export interface WantedFile {
  link: CID
  linkedFrom: DocumentRef
}

/** A write in the outbox, or a rejection, whose header then has the reason. */
export interface Entry {
  header: EntryHeader & { reason?: string }
  changes: DocumentChange[]
  bytes: number
}

export async function readEntry(local: LocalRecords, prefix: string, number: number): Promise<Entry | undefined> {
  const chunks: Chunk[] = []
  do {
    const chunk = await local.get<Chunk>(chunkKey(prefix, number, chunks.length))
    if (!chunk && chunks.length === 0) return undefined
    if (!chunk) throw corrupt('a write that waits for the server has lost one of its parts')
    chunks.push(chunk)
  } while (chunks.at(-1)!.hasMore)
  const bytes = chunks.length === 1 ? chunks[0].bytes : concatBytes(chunks.map((chunk) => chunk.bytes))
  const changes: DocumentChange[] = []
  for (const frames = new FrameReader(bytes); !frames.isDone;)
    changes.push({
      collection: textIn(frames.next()),
      id: frames.next(),
      before: frames.optional(),
      after: frames.optional(),
    })
  return { header: chunks[0].header!, changes, bytes: bytes.length }
}

export async function readPending(local: LocalRecords, number: number): Promise<Entry> {
  const entry = await readEntry(local, OUTBOX, number)
  if (!entry) throw corrupt('a write that waits for the server is missing')
  return entry
}

/** Returns whether it was there. */
export async function removeEntry(local: LocalRecords, prefix: string, number: number): Promise<boolean> {
  for (let at = 0; ; at++) {
    const chunk = await local.get<Chunk>(chunkKey(prefix, number, at))
    if (chunk) await local.set(chunkKey(prefix, number, at), undefined)
    if (!chunk?.hasMore) return chunk !== undefined
  }
}

/** The caller saves `device`. */
export async function addRejection(
  local: LocalRecords,
  device: Device,
  reason: string,
  changes: DocumentChange[],
  time = Date.now(),
): Promise<void> {
  const header: Entry['header'] = { writer: '', sequence: 0, serverTime: 0, time, reason }
  await storeEntry(local, [REJECTED, ++device.rejected], header, changes)
}

/** Reads the latest state, and keeps it readable meanwhile. */
export async function readingLatest<T>(
  states: StateReader,
  read: (local: LocalRecords, state: State) => Promise<T>,
): Promise<T> {
  const state = await states.latest()
  return holding(sourceOf(state), () => read(localOf(state), state))
}
