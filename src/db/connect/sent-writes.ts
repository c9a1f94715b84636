/**
 * Writes as they travel. Each is a header, and four frames for each change: collection, id, the document as it is now,
 * and how it was. Where it has both versions, the last frame holds only the fields that differ, so an edit costs little
 * more than its document.
 */
import { type ByteWriter, equalBytes } from '../../base/bytes.js'
import { corrupt } from '../../base/errors.js'
import { fromBinaryString, toBinaryString, toUtf8 } from '../../base/text.js'
import type { Doc } from '../../base/value.js'
import { decode } from '../../codec/cbor/decode.js'
import { encode } from '../../codec/cbor/encode.js'
import { MAP } from '../../codec/cbor/item.js'
import { framed, FrameReader, writeFrame } from '../../codec/frames.js'
import { isMap } from '../../codec/value.js'
import type { DocumentChange } from '../../engine/capture/changes.js'
import type { EntryHeader } from '../../engine/capture/outbox.js'
import { alignFields, type Item, ItemBuilder } from '../../replica/merge/values/items.js'
import { type DatedWrite, MAX_WRITES, textIn } from './protocol.js'

export interface SentHeader extends DatedWrite, Pick<EntryHeader, 'isInherited' | 'withdrawn'> {}

export interface SentWrite extends SentHeader {
  changes: SentChange[]
}

/** Nothing in it has been checked. */
export interface SentChange extends Omit<DocumentChange, 'before'> {
  undo: Uint8Array | undefined
}

export function encodeSentWrite(out: ByteWriter, header: EntryHeader, all: DocumentChange[]): void {
  const { writer, sequence, serverTime, isInherited, withdrawn } = header
  const changes = header.isTooLarge ? [] : all
  writeFrame(out, encode({ writer, sequence, serverTime, isInherited, withdrawn, changes: changes.length }))
  for (const { collection, id, before, after } of changes) {
    const undo = before && after ? framed(fieldsToUndo(before, after)) : before
    for (const frame of [toUtf8(collection), id, after, undo]) writeFrame(out, frame)
  }
}

export function decodeSentWrites(bytes: Uint8Array): SentWrite[] {
  const writes: SentWrite[] = []
  for (const frames = new FrameReader(bytes); !frames.isDone;) {
    if (writes.length === MAX_WRITES) throw corrupt(`a request is limited to ${MAX_WRITES} writes`)
    const header = decode(frames.next())
    if (!isDatedWrite(header) || !isCount(header.changes)) throw corrupt('the header of a write is malformed')
    const { writer, sequence, serverTime, isInherited, withdrawn, changes: count } = header
    const changes: SentChange[] = []
    while (changes.length < count)
      changes.push({
        collection: textIn(frames.next()),
        id: frames.next(),
        after: frames.optional(),
        undo: frames.optional(),
      })
    writes.push({
      ...{ writer, sequence, serverTime, changes },
      isInherited: isInherited === true || undefined,
      withdrawn: typeof withdrawn === 'string' ? withdrawn : undefined,
    })
  }
  return writes
}

/** The document as the device had it. `after` must be valid, and the result has yet to be checked. */
export function beforeOf({ after, undo }: SentChange): Uint8Array | undefined {
  if (!after || !undo) return undo
  const fields = new Map<string, Item>()
  for (const { key, values } of alignFields([after])) fields.set(toBinaryString(key), values[0])
  for (const frames = new FrameReader(undo); !frames.isDone;)
    fields.set(toBinaryString(frames.next()), frames.optional())
  const before = new ItemBuilder()
  for (const key of [...fields.keys()].sort()) before.add(fields.get(key), fromBinaryString(key))
  return before.finish(MAP)
}

export function isDatedWrite(value: unknown): value is Doc & DatedWrite {
  if (!isMap(value)) return false
  const { writer, sequence, serverTime } = value
  return typeof writer === 'string' && /^[0-9a-z]{1,64}$/.test(writer) && isCount(sequence) && isCount(serverTime)
}

export function isCount(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 0
}

function* fieldsToUndo(before: Uint8Array, after: Uint8Array): Generator<Item> {
  for (const { key, values } of alignFields([before, after]))
    if (!equalBytes(values[0], values[1])) yield* [key, values[0]]
}
