/** The second pass: spooled rows to canonical dag-cbor. */
import { type ByteWriter, compareBytes, readUint32LE } from '../../base/bytes.js'
import type { ProllyError } from '../../base/errors.js'
import { documentTooLarge, MAX_DOCUMENT_BYTES } from '../../base/limits.js'
import { fromUtf8 } from '../../base/text.js'
import { encode, encodeInto } from '../../codec/cbor/encode.js'
import { FALSE, MAP, STRING, TRUE, writeHead } from '../../codec/cbor/item.js'
import { excerpt, invalidInput } from '../../codec/json/explain.js'
import { writeLiteral } from '../../codec/json/number.js'
import type { Field } from './decide.js'
import { BOOLEAN, type CellValue, DATE, kindOf, NUMBER, PLACEHOLDER, readCell } from './readings.js'

const LETTER_T = 0x74

/** A field, and its cell in the current row. */
interface Slot extends Field {
  key: Uint8Array
  start: number
  end: number
  present: boolean
  /** Unless the cell's bytes serve as they are. */
  value: CellValue | undefined
}

export class RowEncoder {
  /** The line of the row last read. */
  line = 0
  /** Where that row ends. */
  end = 0
  readonly #slots: Slot[]
  readonly #inKeyOrder: Slot[]

  constructor(fields: Field[]) {
    this.#slots = fields.map(({ name, reading, declared, isPlain, keepsEmpty }) => {
      const key = encode(name)
      return { name, reading, declared, isPlain, keepsEmpty, key, start: 0, end: 0, present: false, value: undefined }
    })
    this.#inKeyOrder = [...this.#slots].sort((a, b) => compareBytes(a.key, b.key))
  }

  /** Appends the document of the row at `at`. A row with no values adds nothing, nor one whose fault is returned. */
  write(out: ByteWriter, page: Uint8Array, at: number): ProllyError | undefined {
    this.line = readUint32LE(page, at)
    at += 4
    let count = 0
    let fault: ProllyError | undefined
    for (const slot of this.#slots) {
      const tag = readUint32LE(page, at)
      slot.start = at + 4
      slot.end = at = slot.start + (tag >>> 1)
      slot.present = tag > 1 || (tag === 1 && slot.keepsEmpty)
      if (slot.present && slot.reading !== 0 && !slot.isPlain) fault ??= convert(slot, page)
      if (slot.present) count++
    }
    this.end = at
    if (fault || count === 0) return fault

    const before = out.length
    writeHead(out, MAP, count)
    for (const slot of this.#inKeyOrder) if (slot.present) writeField(out, slot, page)
    if (out.length - before <= MAX_DOCUMENT_BYTES) return undefined
    out.length = before
    return documentTooLarge()
  }
}

function convert(slot: Slot, page: Uint8Array): ProllyError | undefined {
  const text = (fromUtf8(page, slot.start, slot.end) ?? '').trim()
  slot.value = readCell(text, slot.reading, slot.declared)
  slot.present = slot.value !== undefined
  if (slot.present || text === '' || PLACEHOLDER.test(text)) return undefined
  return invalidInput(
    `column ${JSON.stringify(slot.name)} holds ${excerpt(text)}, which is not a ${kindOf(slot.reading)}; ` +
      '{ types } says that it is one',
  )
}

function writeField(out: ByteWriter, { key, reading, isPlain, start, end, value }: Slot, page: Uint8Array): void {
  out.range(key, 0, key.length)
  if (reading === 0 || (isPlain && reading & DATE)) {
    writeHead(out, STRING, end - start)
    out.range(page, start, end)
  } else if (isPlain && reading & NUMBER) writeLiteral(out, page, start, end)
  else if (isPlain && reading === BOOLEAN) out.byte((page[start] | 0x20) === LETTER_T ? TRUE : FALSE)
  else encodeInto(out, value)
}
