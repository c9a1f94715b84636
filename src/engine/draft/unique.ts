import { andThen, type Awaitable } from '../../base/awaitable.js'
import { ByteWriter, equalBytes } from '../../base/bytes.js'
import { concerning, DocumentError } from '../../base/errors.js'
import type { Task } from '../../base/task.js'
import { decode } from '../../codec/cbor/decode.js'
import { headLength, NULL, payloadOf, skipItem } from '../../codec/cbor/item.js'
import { FLOOR_OF, Kind } from '../../codec/cbor/order.js'
import { stringifyJson } from '../../codec/json/print.js'
import type { Value } from '../../codec/value.js'
import type { CollectionSpec } from '../../index/contents.js'
import { decodeId, describeId } from '../../index/documents.js'
import { describeFields, unmarked } from '../../index/fields.js'
import type { Index } from '../../index/index.js'
import { firstKeys } from '../../index/view.js'
import type { DocumentWrite } from '../../store/write-log.js'
import { entriesIn } from '../../tree/scan.js'
import type { KeyRange, Tree } from '../../tree/tree.js'
import type { Entries } from '../entries/entry-set.js'
import { entryKeys, type Overlay } from '../overlay/overlay.js'

/** The entries that have the same values as this one, or undefined if it holds a null and so is exempt. */
export function rivalsOf(index: Index, key: Uint8Array): KeyRange | undefined {
  let at = index.range.start.length
  at += headLength(key[at])
  for (let i = 0; i < index.fields.length; i++, at = skipItem(key, at)) if (key[at] === NULL) return undefined
  const endingIn = (kind: number): Uint8Array => {
    const out = new ByteWriter(at + 1)
    out.range(key, 0, at)
    out.append(FLOOR_OF[kind])
    return out.bytes
  }
  return { start: endingIn(Kind.BYTES), end: endingIn(Kind.ABOVE_ALL) }
}

/** The key of an entry in `tree` that has the same values as `key` and belongs to another document. */
function findRival(tree: Tree, index: Index, key: Uint8Array): Awaitable<Uint8Array | undefined> {
  const range = rivalsOf(index, key)
  return (
    range && andThen(entriesIn(tree, range, 2), (entries) => entries.find((entry) => !equalBytes(entry.key, key))?.key)
  )
}

export function uniqueViolation(spec: CollectionSpec, index: Index, key: Uint8Array, rival: Uint8Array): DocumentError {
  const tuple = index.range.start.length
  const ids = [rival, key].map((entry) => payloadOf(entry, index.locateId(entry, tuple)))
  const [first, second] = ids.map((id) => describeId(spec, id))
  const values = (decode(key.subarray(tuple)) as Value[]).slice(0, -1).map(stringifyJson).join(', ')
  const name = `the unique index ${describeFields(index.names)} of "${spec.name}"`
  const message = `${name} would hold ${values.slice(0, 200)} for both ${first} and ${second}`
  return concerning(new DocumentError('UNIQUE_VIOLATION', message), {
    collection: spec.name,
    ids: ids.map((id) => decodeId(spec, id)),
    fields: unmarked(index.names),
  })
}

export function duplicateKey(spec: CollectionSpec, id: Uint8Array, message: string): DocumentError {
  return concerning(new DocumentError('DUPLICATE_KEY', message), {
    collection: spec.name,
    ids: [decodeId(spec, id)],
    fields: [...spec.primaryKey.names],
  })
}

/** Checked in the finished tree, so that changes which swap two values are no violation. */
export async function checkUnique(tree: Tree, spec: CollectionSpec, entries: Entries, task: Task): Promise<void> {
  task.begin('checking', 'entries', entries.size)
  for await (const reader of entries.readInParts()) {
    while (reader.next()) {
      const { index, key } = reader
      const found = reader.present && index.unique ? findRival(tree, index, key) : undefined
      const rival = found instanceof Promise ? await found : found
      if (rival) throw uniqueViolation(spec, index, rival, key)
      if (task.step()) await task.pause()
    }
  }
}

/** Throws if a document that these pending writes put shares its values in a unique index with another. */
export async function checkUniquePending(
  overlay: Overlay,
  index: Index,
  writes: readonly DocumentWrite[],
): Promise<void> {
  for (const { collection, id, document } of writes) {
    const view = await overlay.view(collection)
    for (const key of document ? entryKeys(index, id, document) : []) {
      const range = rivalsOf(index, key)
      const rival = range && (await firstKeys(view, index, range, 2)).find((other) => !equalBytes(other, key))
      if (rival) throw uniqueViolation(view.spec, index, rival, key)
    }
  }
}
