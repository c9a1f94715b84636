/** The values by which a lookup relates documents. A key is an encoded list with one value for each field, as an id is. */
import { ByteWriter } from '../../base/bytes.js'
import { decode } from '../../codec/cbor/decode.js'
import { headLength, LIST, NULL, readArgument, skipItem, writeHead } from '../../codec/cbor/item.js'
import { keyForm } from '../../codec/cbor/order.js'
import { isFoldable } from '../../codec/fold/item.js'
import { ITSELF } from '../../codec/path/field-path.js'
import { lengthOfList, ListPath } from '../../codec/path/list-path.js'
import { asLink } from '../../codec/value.js'
import type { PrimaryKey } from '../../index/index.js'
import { allOf, type Condition } from '../filter/condition.js'
import { points } from '../filter/interval.js'
import type { KeyPath } from '../lookup.js'

const scratch = new ByteWriter()

/** One for each element, where the paths go through a list. As in SQL, a null or missing value relates to nothing. */
export function keysIn(document: Uint8Array, paths: readonly KeyPath[]): Uint8Array[] {
  const columns = paths.map((path) =>
    path instanceof ListPath ? path.locateAll(document, 0) : path.locate(document, 0),
  )
  const count = columns.find((column) => typeof column !== 'number')?.length ?? 1
  const keys: Uint8Array[] = []
  element: for (let i = 0; i < count; i++) {
    scratch.length = 0
    writeHead(scratch, LIST, paths.length)
    for (const column of columns) {
      const at = typeof column === 'number' ? column : column[i]
      if (!(at >= 0) || document[at] === NULL) continue element
      scratch.range(document, at, skipItem(document, at))
    }
    keys.push(keyForm(scratch.take()))
  }
  return keys
}

/** The id of the document that a key names, if it could name one. A single value may be a whole compound key, or a link. */
export function idOf(key: Uint8Array, { names }: PrimaryKey): Uint8Array | undefined {
  if (readArgument(key, 0) === names.length) return key
  const value = key.subarray(1)
  if (readArgument(key, 0) > 1) return undefined
  if (names.length === 0) return asLink(decode(value))?.bytes
  return lengthOfList(value, 0) === names.length ? value : undefined
}

/** Holds for every document that has one of the keys at these paths. With one key or one path, it holds for no other. */
export function havingKeys(paths: readonly KeyPath[], keys: readonly Uint8Array[]): Condition {
  const places = keys.map((key) => headLength(key[0]))
  return allOf(
    paths.map((path): Condition => {
      const items = keys.map((key, i) => key.subarray(places[i], (places[i] = skipItem(key, places[i]))))
      const fold = items.some((item) => isFoldable(item, 0)) ? false : undefined
      const within: Condition = {
        kind: 'within',
        path: path instanceof ListPath ? ITSELF : path,
        intervals: points(items),
        fold,
      }
      return path instanceof ListPath ? { kind: 'some', path, part: within } : within
    }),
  )
}
