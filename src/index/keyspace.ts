/**
 * The keys of the one tree.
 *
 *     \xFF\x00                                          database header
 *     \xFF\xFF<name>                                    collection
 *     \x00<name>\x00\x00i\x00<cbor(fields)>             index definition
 *     \x00<name>\x00d\x00<id>                           link to a document
 *     \x00<name>\x00i\x00<cbor(fields)>\x00<tuple>      index entry
 */
import { allocate, concatBytes } from '../base/bytes.js'
import { invalidArgument } from '../base/errors.js'
import { hasLoneSurrogate, toUtf8 } from '../base/text.js'
import { encode } from '../codec/cbor/encode.js'
import { skipItem } from '../codec/cbor/item.js'
import type { KeyRange } from '../tree/tree.js'

export const DOCUMENTS = 0x64
export const ENTRIES = 0x69

export const HEADER_KEY = Uint8Array.of(0xff, 0)
export const COLLECTIONS: KeyRange = { start: Uint8Array.of(0xff, 0xff), end: Uint8Array.of(0xff, 0xff, 0xff) }

const MAX_NAME_BYTES = 1024

export function checkCollectionName(name: unknown): asserts name is string {
  if (typeof name !== 'string' || name === '' || name.includes('\0') || hasLoneSurrogate(name)) {
    throw invalidArgument('a collection name must be non-empty text without NUL')
  }
  if (toUtf8(name).length > MAX_NAME_BYTES) throw invalidArgument('a collection name is limited to 1 KiB')
}

/** The keys that belong to one collection. A range's `start` is the prefix of every key in it. */
export class Keyspace {
  readonly metadata: Uint8Array
  /** Index definitions, documents and index entries, in that order. */
  readonly all: KeyRange
  readonly definitions: KeyRange
  readonly documents: KeyRange

  constructor(name: string) {
    const bytes = toUtf8(name)
    this.metadata = join(COLLECTIONS.start, bytes)
    this.all = under(Uint8Array.of(0), bytes)
    this.definitions = under(this.all.start, Uint8Array.of(0, ENTRIES))
    this.documents = under(this.all.start, Uint8Array.of(DOCUMENTS))
  }

  definition(fields: readonly string[]): Uint8Array {
    return join(this.definitions.start, encode(fields))
  }

  entries(fields: readonly string[]): KeyRange {
    return under(this.all.start, Uint8Array.of(ENTRIES, 0), encode(fields))
  }
}

/** Where a key's id or tuple starts; the key's length if it has neither. */
export function suffixStart(key: Uint8Array): number {
  let at = 1
  while (at < key.length && key[at] !== 0) at++
  if (key[0] !== 0 || at + 3 >= key.length || key[at + 2] !== 0) return key.length
  if (key[at + 1] === DOCUMENTS) return at + 3
  return key[at + 1] === ENTRIES ? Math.min(skipItem(key, at + 3) + 1, key.length) : key.length
}

/** The keys that start with `parts` and a NUL. */
function under(...parts: Uint8Array[]): KeyRange {
  return { start: concatBytes([...parts, Uint8Array.of(0)]), end: concatBytes([...parts, Uint8Array.of(1)]) }
}

export function join(prefix: Uint8Array, suffix: Uint8Array): Uint8Array {
  const key = allocate(prefix.length + suffix.length)
  key.set(prefix)
  key.set(suffix, prefix.length)
  return key
}
