/** The writes of a connected database that its server has not taken yet, as local records. */
import type { CID } from 'multiformats/cid'
import { ByteWriter, randomToken } from '../../base/bytes.js'
import { UsageError } from '../../base/errors.js'
import { toUtf8 } from '../../base/text.js'
import { writeFrame } from '../../codec/frames.js'
import { linksInCbor } from '../../tree/walk/links.js'
import { DEVICE, type LocalRecords, numberKey } from '../local/records.js'
import type { DocumentChange } from './changes.js'

export { DEVICE }
export const OUTBOX = 'outbox/'
const CHUNK_BYTES = 2 ** 20

/** Present once a database has connected. */
export interface DeviceRecord {
  /** The server's database, and the user, that this copy belongs to. */
  server: string
  user: string
  /** The outbox holds the entries from `first` up to, but without, `next`. */
  first: number
  next: number
  /** How many files the server is waiting for. */
  uploads: number
  /** The server's clock when it last answered. */
  serverTime: number
  /** The server's collections, each with the names of its indexes and summaries. */
  defined: [collection: string, names: string[][]][]
}

/** What tells one write from any other, in any copy. */
export interface WriteId {
  /** Random, for one opening of the database. */
  writer: string
  sequence: number
}

export interface EntryHeader extends WriteId {
  /** When it was made, by this device's clock, and the latest that was known of the server's. */
  time: number
  serverTime: number
  /** Set if the documents that it adds were here before the first connection, and so must not replace the server's. */
  isInherited?: true
  /** Set if the device has given the write up, to have the server reject it for this reason. */
  withdrawn?: string
  /** Set if that is because the server takes nothing so large. It then goes without its changes. */
  isTooLarge?: true
}

/** An entry's changes are frames, which go on from one chunk to the next. */
export interface Chunk {
  /** In the first chunk. */
  header?: EntryHeader
  bytes: Uint8Array
  /** They keep the attachments. */
  links: CID[]
  hasMore: boolean
}

export function chunkKey(prefix: string, entry: number, chunk: number): string {
  return `${numberKey(prefix, entry)}/${chunk}`
}

const lastIds = new WeakMap<object, WriteId>()

/** `opening` stands for one open database. An id that goes to a write which then fails is skipped. */
export function nextWriteId(opening: object): WriteId {
  const { writer = randomToken() + randomToken(), sequence = 0 } = lastIds.get(opening) ?? {}
  const id = { writer, sequence: sequence + 1 }
  lastIds.set(opening, id)
  return id
}

/** Stores an entry under this number, and returns whether it has any change. If not, nothing is stored. */
export async function storeEntry(
  local: LocalRecords,
  [prefix, entry]: [string, number],
  header: EntryHeader,
  changes: AsyncIterable<DocumentChange> | Iterable<DocumentChange>,
): Promise<boolean> {
  const out = new ByteWriter()
  let links: CID[] = []
  let chunks = 0
  const store = (bytes: Uint8Array, hasMore: boolean): Promise<void> => {
    const chunk: Chunk = { header: chunks === 0 ? header : undefined, bytes, links, hasMore }
    links = []
    return local.set(chunkKey(prefix, entry, chunks++), chunk)
  }
  for await (const { collection, id, before, after } of changes) {
    for (const frame of [toUtf8(collection), id, before, after]) writeFrame(out, frame)
    if (after) links = links.concat(linksInCbor(after))
    let at = 0
    for (; out.length - at > CHUNK_BYTES; at += CHUNK_BYTES) await store(out.bytes.subarray(at, at + CHUNK_BYTES), true)
    if (at > 0) out.bytes.copyWithin(0, at, out.length)
    out.length -= at
  }
  if (out.length > 0) await store(out.view(), false)
  return chunks > 0
}

/** Throws if the database is connected. */
export async function refuseIfConnected(local: LocalRecords, action: string): Promise<void> {
  if (!(await local.get(DEVICE))) return
  throw new UsageError('UNSUPPORTED', `this database is connected to a server, so it cannot ${action}; see disconnect`)
}
