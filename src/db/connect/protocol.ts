/**
 * What a device and its server agree on. Every route takes a `POST`, and every body is frames, of which the first is a
 * dag-cbor header. docs/protocols.md has the details.
 */
import type { CID } from 'multiformats/cid'
import { ByteWriter, equalBytes } from '../../base/bytes.js'
import { corrupt, DataError } from '../../base/errors.js'
import { fromUtf8, toUtf8 } from '../../base/text.js'
import type { Doc } from '../../base/value.js'
import { decode } from '../../codec/cbor/decode.js'
import { encode } from '../../codec/cbor/encode.js'
import { cidText, DAG_PB, digestIn, digestOf, RAW } from '../../codec/digest.js'
import { FrameReader, writeFrame } from '../../codec/frames.js'
import { isMap } from '../../codec/value.js'
import type { EntryHeader, WriteId } from '../../engine/capture/outbox.js'
import type { Overlay } from '../../engine/overlay/overlay.js'
import type { CollectionSpec } from '../../index/contents.js'
import { decodeId, encodeId } from '../../index/documents.js'
import type { PortableFilter } from '../../query/filter/portable.js'
import { type BlockSource, getIfHeld } from '../../store/block-source.js'
import { linksInCbor } from '../../tree/walk/links.js'

const CONNECT_VERSION = 1
export const CONNECT_TYPE = 'application/vnd.prollydb.connect'

/** Sends writes, and gets their outcomes and all that has changed in the scope. */
export const EXCHANGE_ROUTE = 'connect/exchange'
/** Is answered once an exchange would bring something, or after {@link WAIT_MS}. */
export const WAIT_ROUTE = 'connect/wait'
/** Adds to an upload: a file, or writes that are too large for one request. */
export const PART_ROUTE = 'connect/part'
/** Gets one block of a file. */
export const FILE_ROUTE = 'connect/file'

export const WAIT_MS = 25_000
export const MAX_WRITES = 256
/** How much of a link's name stands for its device. */
export const DEVICE_LETTERS = 6
/** The most of an upload, or of writes, in one request. It leaves room under the 1 MB that proxies commonly allow. */
export const PART_BYTES = 512 * 1024

export type DocumentRef = [collection: string, id: Uint8Array]

/** What the server does about a conflict. `ask` stops at the write, for the device to settle it. */
export type ConflictRule = 'ours' | 'theirs' | 'converge' | 'fail' | 'ask'

/** In every request, once the device belongs to them. */
export interface Identity {
  server?: string
  user?: string
}

export interface WaitRequest extends Identity {
  /** Random, and starts alike for all the links of a device. A link is not woken by its own writes. */
  link: string
  position?: Uint8Array
  only?: [collection: string, filter: PortableFilter][]
}

/** All that the server needs to tell whether it has seen a write. */
export type DatedWrite = WriteId & Pick<EntryHeader, 'serverTime'>

/** Then a frame of writes, unless they are in the upload that it names. */
export interface ExchangeRequest extends WaitRequest {
  conflicts?: ConflictRule
  needsDefinitions?: boolean
  upload?: string
  /** The oldest pending write that the request has no room for. */
  following?: DatedWrite
}

/** An exchange with no `server`, which only says whom the device is to belong to. */
export interface Greeting extends Identity {
  /** Commits that the device has, newest first. */
  have: string[]
}

export interface GreetingAnswer extends Required<Identity> {
  time: number
  /** The first of `have` that the server's history holds. */
  base?: string
}

/** Null for a write that was taken. */
export type WriteOutcome = null | { reason: string } | { isConflict: true }

/** The documents of a scope with ids above `after`, and up to `through`. A bound that is absent is none. */
export interface PageRange {
  collection: string
  after?: Uint8Array
  through?: Uint8Array
  count: number
}

/**
 * Then three frames for each change: collection, id and document, which is absent if it is not in the scope, and empty
 * if it is as the request last had it. Then a frame for each document of the ranges.
 */
export interface ExchangeAnswer {
  time: number
  position: Uint8Array
  /** For the first of the writes, in order. */
  outcomes: WriteOutcome[]
  /** Each collection of the scope, as `storedDefinition` gives it, if any has changed. */
  definitions?: [collection: string, stored: Uint8Array[]][]
  /**
   * Files that the user has yet to show to be theirs to link to: those of these writes' documents, and all the others
   * too if the server may have been restored. One whose link is older than these writes may be on another device.
   */
  wanted: [link: CID, collection: string, id: Uint8Array, isOlder?: boolean][]
  changes: number
  ranges: PageRange[]
  /** Whether a load of the whole scope starts with this answer, and whether one goes on after it. */
  startsLoad?: boolean
  isLoading?: boolean
  /** Whether the load is because the server has gone back to an earlier state. */
  hasGoneBack?: boolean
  /** Whether the documents may already have writes that get no outcome here, as after a longer request was cut off. */
  isAhead?: boolean
  /** Whether another link of the same device has written since the request's position. */
  hasSibling?: boolean
}

export interface WaitAnswer {
  hasNews: boolean
  /** With no news, one that is as good as the request's and lasts longer. */
  position?: Uint8Array
}

/** Then a frame of bytes, which count only if `offset` is how many the server has. */
export interface PartRequest extends Identity {
  /** For a file, its CID. */
  upload: string
  offset: number
  /** For a file: the document whose link to it was wanted. */
  linkedFrom?: DocumentRef
  isLast?: boolean
  /** In place of the file: another document through which the user can fetch it. */
  shownBy?: DocumentRef
}

export interface PartAnswer {
  offset: number
  /** The file is no longer wanted. */
  isDone?: boolean
  /** Why the upload will never be taken. */
  refusal?: string
}

/** The answer's second frame is the block, or absent if the user cannot have it, or not yet. */
export interface FileRequest extends Identity {
  link: CID
  linkedFrom: DocumentRef
  /** Which link to follow at each block on the way from the file's root. */
  path: number[]
}

export function encodeMessage(header: object, frames: Iterable<Uint8Array | undefined> = []): Uint8Array {
  const out = new ByteWriter()
  writeFrame(out, encode({ version: CONNECT_VERSION, ...header }))
  for (const frame of frames) writeFrame(out, frame)
  return out.view()
}

/** The header's fields are not checked. */
export function decodeMessage(bytes: Uint8Array): { header: Doc; frames: FrameReader } {
  const frames = new FrameReader(bytes)
  const header = decode(frames.next())
  if (!isMap(header)) throw corrupt('the header of a message is not a map')
  if (header.version !== CONNECT_VERSION)
    throw new DataError('UNKNOWN_VERSION', `this release knows version ${CONNECT_VERSION} of connect, and no other`)
  return { header, frames }
}

export function textIn(frame: Uint8Array): string {
  const text = fromUtf8(frame)
  if (text === undefined) throw corrupt('a name in a message is not UTF-8')
  return text
}

export async function documentAt(overlay: Overlay, [collection, id]: DocumentRef): Promise<Uint8Array | undefined> {
  const spec = collection.includes('\0') ? undefined : await overlay.contents.collection(collection)
  return spec && isIdIn(spec, id) ? overlay.document(spec, id) : undefined
}

/** Whether bytes from outside may be looked for as an id. */
export function isIdIn(spec: CollectionSpec, id: Uint8Array): boolean {
  try {
    return equalBytes(encodeId(spec, decodeId(spec, id)), id)
  } catch {
    return false
  }
}

/** The attachments that a document links to, by their CIDs as text. */
export function filesIn(document: Uint8Array | undefined): Map<string, CID> {
  const links = document ? linksInCbor(document).filter(({ code }) => code === RAW || code === DAG_PB) : []
  return new Map(links.map((link) => [link.toString(), link]))
}

/** A file is saved whole, so its root tells. */
export async function holdsFile(source: BlockSource, link: CID): Promise<boolean> {
  const digest = digestIn(link)
  return digest === undefined || !!(await getIfHeld(source, digest, link.code))
}

/** A short stand-in for any text, to be part of the key of a local record. */
export function keyPart(text: string): string {
  return cidText(digestOf(toUtf8(text))).slice(8, 34)
}
