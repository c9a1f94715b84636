/** Gives each record its number, as a field. */
import { ByteWriter, compareRanges } from '../../base/bytes.js'
import { invalidArgument, placed } from '../../base/errors.js'
import { documentTooLarge, MAX_DOCUMENT_BYTES } from '../../base/limits.js'
import { encode } from '../../codec/cbor/encode.js'
import { headLength, MAP, readArgument, skipItem, writeHead, writeNumber } from '../../codec/cbor/item.js'
import { parsePath } from '../../codec/path/field-path.js'

export class RowKey {
  readonly #field: string
  readonly #encodedName: Uint8Array
  readonly #out = new ByteWriter()

  constructor(field: string) {
    this.#field = field
    this.#encodedName = encode(parsePath(field).names[0])
  }

  /** The encoded record with the field spliced in. It is valid until the next call. */
  numbered(record: Uint8Array, row: number, file: string | undefined, line: number): Uint8Array {
    const name = this.#encodedName
    const start = headLength(record[0])
    let at = start
    // Encoded names sort bytewise in the canonical order.
    while (at < record.length) {
      const nameEnd = skipItem(record, at)
      const order = compareRanges(record, at, nameEnd, name, 0, name.length)
      if (order > 0) break
      if (order === 0) {
        const message = `the record has a field "${this.#field}" already; give the row key (--row-key) another name`
        throw placed(invalidArgument(message), { file, line })
      }
      at = skipItem(record, nameEnd)
    }
    const out = this.#out
    out.length = 0
    writeHead(out, MAP, readArgument(record, 0) + 1)
    out.range(record, start, at)
    out.append(name)
    writeNumber(out, row)
    out.range(record, at, record.length)
    if (out.length > MAX_DOCUMENT_BYTES) throw documentTooLarge()
    return out.view()
  }
}
