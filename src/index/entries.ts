/** The entries that a document has in an index. Apart from `Index`, so that verifying a `get` needs no Unicode tables. */
import { ByteWriter } from '../base/bytes.js'
import { MAX_KEY_BYTES } from '../base/limits.js'
import { fromUtf8 } from '../base/text.js'
import { encodeInto } from '../codec/cbor/encode.js'
import * as cbor from '../codec/cbor/item.js'
import { writeKeyItem } from '../codec/cbor/order.js'
import { writeFolded } from '../codec/fold/item.js'
import { MISSING } from '../codec/path/field-path.js'
import { lengthOfList } from '../codec/path/list-path.js'
import { wordsOf } from '../codec/words/words.js'
import type { Index } from './index.js'

/** Where one entry finds its values from lists: an offset in the document, at the position of each such field. A word stands for itself. */
type Element = (number | string | undefined)[]

const NO_ELEMENTS: readonly Element[] = [[]]

/** Each is made when it is reached, since a list may have millions. */
interface Elements extends Iterable<Element> {
  readonly length: number
}

/** One for each of a document's entries. With no values, there is one all the same: every document is in every index. */
export function elementsOf(index: Index, document: Uint8Array): Elements {
  if (index.listAt < 0) return NO_ELEMENTS
  const columns = index.fields.map(({ path, list, omitsLiteral, words }) => {
    if (!list || (omitsLiteral && lengthOfList(document, path.locate(document, 0)) === 0)) return []
    const offsets = list.locateAll(document, 0)
    return words ? findWords(document, offsets) : offsets
  })
  const length = Math.max(1, ...columns.map((column) => column.length))
  return { length, [Symbol.iterator]: () => rowsOf(columns, length) }
}

function* rowsOf(columns: (number[] | string[])[], length: number): Generator<Element> {
  for (let i = 0; i < length; i++) yield columns.map((column) => column[i])
}

/** The different words of the strings at these offsets. */
function findWords(document: Uint8Array, offsets: number[]): string[] {
  const words = new Set<string>()
  for (const at of offsets) {
    if (at < 0 || document[at] >> 5 !== cbor.STRING) continue
    for (const word of wordsOf(fromUtf8(cbor.payloadOf(document, at)) ?? '')) words.add(word)
  }
  return [...words]
}

/** Writes `[value, ..., id]`, with null for what is missing. */
export function writeTuple(
  index: Index,
  out: ByteWriter,
  document: Uint8Array,
  id: Uint8Array,
  element: Element = NO_ELEMENTS[0],
): void {
  const start = out.length
  const { fields } = index
  cbor.writeHead(out, cbor.LIST, fields.length + 1)
  for (let i = 0; i < fields.length; i++) {
    const { path, list, fold } = fields[i]
    const found = list ? (element[i] ?? MISSING) : path.locate(document, 0)
    if (typeof found !== 'number') encodeInto(out, found)
    else if (found < 0) out.byte(cbor.NULL)
    else if (fold) writeFolded(out, document, found)
    else writeKeyItem(out, document, found)
  }
  cbor.writeHead(out, cbor.BYTES, id.length)
  out.range(id, 0, id.length)
  index.checkLength(out.length - start, 'entry for the index')
}

const scratch = new ByteWriter()

/** No character's folded form has more than this many times its bytes. */
const FOLD_GROWTH = 12
/** Encoded, as a text index holds it. */
const LONGEST_WORD = 259

/** Throws if an entry of the document would be too long. Most documents are too small to need checking. */
export function checkEntriesFit(index: Index, document: Uint8Array, id: ByteWriter): void {
  const [{ fold, words }] = index.fields
  const longestValue = words ? LONGEST_WORD : document.length * (fold ? FOLD_GROWTH : 1)
  if (index.range.start.length + index.fields.length * longestValue + id.length + 8 <= MAX_KEY_BYTES) return
  for (const element of elementsOf(index, document)) {
    scratch.length = 0
    writeTuple(index, scratch, document, id.view(), element)
  }
}
