import { ByteWriter, compareRanges } from '../base/bytes.js'
import { DocumentError, LimitError } from '../base/errors.js'
import { MAX_KEY_BYTES } from '../base/limits.js'
import { didYouMean } from '../base/suggest.js'
import { decode } from '../codec/cbor/decode.js'
import * as cbor from '../codec/cbor/item.js'
import { writeKeyItem } from '../codec/cbor/order.js'
import { type Digest, digestOf, writeCidBytes } from '../codec/digest.js'
import { writeFolded } from '../codec/fold/item.js'
import { type FieldPath, MISSING, pathsIn } from '../codec/path/field-path.js'
import { lengthOfList } from '../codec/path/list-path.js'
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

  protected checkLength(suffixLength: number, what: string): void {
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

  /** One for each of a document's entries. With no values, there is one all the same: every document is in every index. */
  elementsOf(document: Uint8Array): readonly Element[] {
    if (this.listAt < 0) return NO_ELEMENTS
    let elements: Element[] = []
    this.fields.forEach(({ path, list, omitsLiteral, words }, position) => {
      if (!list || (omitsLiteral && lengthOfList(document, path.locate(document, 0)) === 0)) return
      const offsets = list.locateAll(document, 0)
      if (words) elements = findWords(document, offsets)
      else offsets.forEach((at, i) => ((elements[i] ??= [])[position] = at))
    })
    return elements.length > 0 ? elements : NO_ELEMENTS
  }

  /** Writes `[value, ..., id]`, with null for what is missing. */
  writeTuple(out: ByteWriter, document: Uint8Array, id: Uint8Array, element: Element = NO_ELEMENTS[0]): void {
    const start = out.length
    const { fields } = this
    cbor.writeHead(out, cbor.LIST, fields.length + 1)
    for (let i = 0; i < fields.length; i++) {
      const { path, list, fold } = fields[i]
      const found = list ? (element[i] ?? MISSING) : path.locate(document, 0)
      if (typeof found !== 'number') out.append(found)
      else if (found < 0) out.byte(cbor.NULL)
      else if (fold) writeFolded(out, document, found)
      else writeKeyItem(out, document, found)
    }
    cbor.writeHead(out, cbor.BYTES, id.length)
    out.range(id, 0, id.length)
    this.checkLength(out.length - start, 'entry for the index')
  }

  /** The offset of the id, as a byte string, in the tuple at `at`. */
  locateId(bytes: Uint8Array, at: number): number {
    at += cbor.headLength(bytes[at])
    for (let i = 0; i < this.fields.length; i++) at = cbor.skipItem(bytes, at)
    return at
  }
}

/** Where one entry finds its values from lists: an offset in the document, at the position of each such field. A word is given encoded. */
type Element = (number | Uint8Array)[]

/** Gives an element for each different word of the strings at these offsets. */
type WordFinder = (document: Uint8Array, offsets: number[]) => Element[]

let findWords: WordFinder

/** Importing `./words.js` does this. See ./load-marks.ts. */
export function installWordFinder(finder: WordFinder): void {
  findWords = finder
}

const NO_ELEMENTS: readonly Element[] = [[]]
/** No character's folded form has more than this many times its bytes. */
const FOLD_GROWTH = 12
/** Encoded, as a text index holds it. */
const LONGEST_WORD = 259

/** Throws if an entry of the document would be too long. Most documents are too small to need checking. */
export function checkEntriesFit(index: Index, document: Uint8Array, id: ByteWriter): void {
  const [{ fold, words }] = index.fields
  const longestValue = words ? LONGEST_WORD : document.length * (fold ? FOLD_GROWTH : 1)
  if (index.range.start.length + index.fields.length * longestValue + id.length + 8 <= MAX_KEY_BYTES) return
  for (const element of index.elementsOf(document)) {
    scratch.length = 0
    index.writeTuple(scratch, document, id.view(), element)
  }
}
