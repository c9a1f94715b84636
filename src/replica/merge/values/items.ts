/** Maps and lists in their canonical encoding, taken apart and put together without decoding. */
import { ByteWriter, compareBytes, equalBytes } from '../../../base/bytes.js'
import { fromUtf8 } from '../../../base/text.js'
import { encode } from '../../../codec/cbor/encode.js'
import { headLength, LIST, MAP, payloadOf, skipItem, writeHead } from '../../../codec/cbor/item.js'
import { compareItems } from '../../../codec/cbor/order.js'
import { splitPath } from '../../../codec/path/field-path.js'
import { formatPath } from '../../../codec/value.js'
import type { Path } from '../../history/merge-record.js'

/** An encoded value, or undefined where there is none. */
export type Item = Uint8Array | undefined

export function isMapItem(item: Item): item is Uint8Array {
  return item !== undefined && item[0] >> 5 === MAP
}

/** The order of values, with absence lowest and no ties between different encodings. */
export function compareValues(a: Item, b: Item): number {
  if (!a || !b) return Number(Boolean(a)) - Number(Boolean(b))
  return compareItems(a, 0, b, 0) || compareBytes(a, b)
}

export function greatest(items: readonly Item[]): Item {
  return items.reduce((best, item) => (compareValues(item, best) > 0 ? item : best))
}

/** The elements of a list, or the keys and values of a map in turn. */
export function* partsOf(item: Uint8Array): Generator<Uint8Array, undefined> {
  for (let at = headLength(item[0]); at < item.length;) yield item.subarray(at, (at = skipItem(item, at)))
}

/** Each key that any of the maps has, in order, with its value in each. An absent map has no fields. */
export function* alignFields(maps: readonly Item[]): Generator<{ key: Uint8Array; values: Item[] }> {
  const readers = maps.map((map) => map && partsOf(map))
  const keys = readers.map((reader) => reader?.next().value)
  for (;;) {
    // With their heads, keys compare bytewise in canonical order.
    const key = keys.reduce((lowest, own) => (own && (!lowest || compareBytes(own, lowest) < 0) ? own : lowest))
    if (!key) return
    const values = readers.map((reader, i) => {
      if (!reader || !equalBytes(keys[i], key)) return undefined
      const { value } = reader.next()
      keys[i] = reader.next().value
      return value
    })
    yield { key, values }
  }
}

/** The value at a path of encoded keys, through maps only. */
export function valueAt(item: Item, keys: readonly Uint8Array[]): Item {
  for (const wanted of keys) {
    if (!isMapItem(item)) return undefined
    const parts = partsOf(item)
    let key = parts.next().value
    while (key && !equalBytes(key, wanted)) key = parts.next() && parts.next().value
    item = parts.next().value
  }
  return item
}

export function pathOf(keys: readonly Uint8Array[]): Path {
  return keys.length > 0 ? formatPath(keys.map((key) => fromUtf8(payloadOf(key, 0))!)) : null
}

export function keysOf(path: Path): Uint8Array[] {
  return path === null ? [] : splitPath(path).map(({ name }) => encode(name))
}

/** The innermost places in which two values differ, each as the keys that lead to it. */
export function* differences(one: Item, other: Item, keys: Uint8Array[] = []): Generator<Uint8Array[], void> {
  if (equalBytes(one, other)) return
  if (!isMapItem(one) || !isMapItem(other)) yield keys
  else for (const { key, values } of alignFields([one, other])) yield* differences(values[0], values[1], [...keys, key])
}

/** Takes a map's fields, or a list's elements, in their final order. */
export class ItemBuilder {
  readonly #parts = new ByteWriter()
  #count = 0

  /** An absent value is left out. */
  add(value: Item, key?: Uint8Array): void {
    if (!value) return
    if (key) this.#parts.append(key)
    this.#parts.append(value)
    this.#count++
  }

  finish(major: typeof MAP | typeof LIST): Uint8Array {
    const out = new ByteWriter(this.#parts.length + 9)
    writeHead(out, major, this.#count)
    out.append(this.#parts.view())
    return out.view()
  }
}

export function changedPaths(before: Item, after: Item): Path[] {
  return Array.from(differences(before, after), pathOf)
}
