import { ByteWriter, compareRanges } from '../base/bytes.js'
import { DocumentError, LimitError } from '../base/errors.js'
import { MAX_KEY_BYTES } from '../base/limits.js'
import { didYouMean } from '../base/suggest.js'
import { decode } from '../codec/cbor/decode.js'
import * as cbor from '../codec/cbor/item.js'
import { writeKeyItem } from '../codec/cbor/order.js'
import { type Digest, digestOf, writeCidBytes } from '../codec/digest.js'
import { type FieldPath, MISSING, pathsIn } from '../codec/path/field-path.js'
import type { KeyRange } from '../tree/tree.js'
import { describeFields, type Field, parseFields } from './fields.js'

/** Keys that are a prefix and then a tuple of field values: the documents by id, or the entries of an index. */
export abstract class Ordering {
  /** As stored. */
  readonly names: readonly string[]
  readonly fields: readonly Field[]
  readonly range: KeyRange
  /** The first field that has a list, or -1. Entries pair any later one with it, so only this one narrows a read. */
  readonly listAt: number
  abstract readonly unique: boolean

  constructor(names: readonly string[], range: KeyRange) {
    this.names = names
    this.fields = parseFields(names)
    this.range = range
    this.listAt = this.fields.findIndex(({ list }) => list)
  }

  checkLength(suffixLength: number, what: string): void {
    if (this.range.start.length + suffixLength <= MAX_KEY_BYTES) return
    throw new LimitError(`the ${what} ${describeFields(this.names)} is longer than the limit of 8 KiB for a key`)
  }
}

export class PrimaryKey extends Ordering {
  readonly unique = true

  /** Writes the id of the encoded document at `at`. `digest` is the document's, and serves when there are no fields. */
  writeId(out: ByteWriter, bytes: Uint8Array, at: number, digest: Digest): void {
    if (this.fields.length === 0) return writeCidBytes(out, digest)
    const start = out.length
    cbor.writeHead(out, cbor.LIST, this.fields.length)
    for (const { path } of this.fields) {
      const found = path.locate(bytes, at)
      if (found === MISSING || bytes[found] === cbor.NULL) throw missingKey(path, found, bytes, at)
      writeKeyItem(out, bytes, found)
    }
    this.checkLength(out.length - start, 'value of the primary key')
  }

  idOf(document: Uint8Array, digest: Digest): Uint8Array {
    scratch.length = 0
    this.writeId(scratch, document, 0, digest)
    return scratch.take()
  }
}

const scratch = new ByteWriter()

/** Whether a document of the collection has this id. */
export function isIdOf(primaryKey: PrimaryKey, id: Uint8Array, document: Uint8Array): boolean {
  scratch.length = 0
  primaryKey.writeId(scratch, document, 0, primaryKey.fields.length > 0 ? '' : digestOf(document))
  return compareRanges(scratch.bytes, 0, scratch.length, id, 0, id.length) === 0
}

function missingKey(path: FieldPath, found: number, bytes: Uint8Array, at: number): DocumentError {
  if (found !== MISSING) return new DocumentError('MISSING_KEY', `the primary key field "${path.text}" is null`)
  const hint = didYouMean(path.text, pathsIn(decode(bytes.subarray(at, cbor.skipItem(bytes, at)))))
  return new DocumentError('MISSING_KEY', `the document has no primary key field "${path.text}"${hint}`)
}

export class Index extends Ordering {
  readonly unique: boolean

  constructor(names: readonly string[], range: KeyRange, unique: boolean) {
    super(names, range)
    this.unique = unique
  }

  /** The offset of the id, as a byte string, in the tuple at `at`. */
  locateId(bytes: Uint8Array, at: number): number {
    at += cbor.headLength(bytes[at])
    for (let i = 0; i < this.fields.length; i++) at = cbor.skipItem(bytes, at)
    return at
  }
}
