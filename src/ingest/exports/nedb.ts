/** A NeDB file is a log: a line for each version of a document, each deletion and each change of the indexes. */
import { readUint32LE } from '../../base/bytes.js'
import { DocumentError } from '../../base/errors.js'
import { Sorter } from '../../base/sorter.js'
import { decodeDocument } from '../../codec/cbor/decode.js'
import { skipItem, TRUE } from '../../codec/cbor/item.js'
import { MISSING, parsePath } from '../../codec/path/field-path.js'
import { type Doc, isMap, type Value } from '../../codec/value.js'
import { Unwrapper } from './wrappers.js'

/** What is sorted in memory before it spills to disk. */
const BUDGET = 32 * 2 ** 20
const ID = parsePath('_id')
const DELETED = parsePath('$$deleted')

export function nedbUnwrapper(warn: (message: string) => void): Unwrapper {
  return new Unwrapper(unwrapDate, warn)
}

function unwrapDate(map: Doc, at: Unwrapper): Value | undefined {
  if (!Object.hasOwn(map, '$$date')) return undefined
  const time = map.$$date
  // NeDB writes null for an invalid Date.
  if (Object.keys(map).length > 1 || (time !== null && !Number.isInteger(time))) {
    throw at.malformed('$$date', 'milliseconds since 1970, and no other field')
  }
  return time === null ? null : at.date(time as number)
}

/** Takes the records of one file in order, and gives the documents that stand at its end. */
export class NedbReplay {
  /** The last record for each `_id`, after its line number. */
  readonly #latest = new Sorter(BUDGET)
  /** Whether each index is unique, by its fields joined with commas. */
  readonly #indexes = new Map<string, boolean>()

  add(record: Uint8Array, line: number): void {
    const id = ID.locate(record, 0)
    if (id === MISSING) return this.#changeIndexes(decodeDocument(record))
    this.#latest.beginKey().range(record, id, skipItem(record, id))
    const value = this.#latest.beginValue()
    value.uint32(line)
    value.append(record)
    this.#latest.end()
  }

  /** Each is valid until the next is asked for. */
  *documents(): Generator<{ document: Uint8Array; line: number }> {
    for (const records = this.#latest.read(); records.next();) {
      const { bytes, valueStart, valueEnd } = records
      const document = bytes.subarray(valueStart + 4, valueEnd)
      const deleted = DELETED.locate(document, 0)
      if (deleted === MISSING || document[deleted] !== TRUE) yield { document, line: readUint32LE(bytes, valueStart) }
    }
  }

  /** The indexes that stand at the end of the file. */
  indexes(): { fields: string[]; unique: boolean }[] {
    return [...this.#indexes].map(([fields, unique]) => ({ fields: fields.split(','), unique }))
  }

  close(): void {
    this.#latest.close()
  }

  #changeIndexes({ $$indexCreated: created, $$indexRemoved: removed }: Doc): void {
    const fields = fieldsOf(isMap(created) ? created.fieldName : removed)
    if (fields === undefined) throw new DocumentError('INVALID_INPUT', 'a record of a NeDB file must have an "_id"')
    if (isMap(created)) this.#indexes.set(fields, created.unique === true)
    else this.#indexes.delete(fields)
  }
}

function fieldsOf(fieldName: Value | undefined): string | undefined {
  const names = [fieldName].flat()
  return names.every((name) => typeof name === 'string') ? names.join(',') : undefined
}
