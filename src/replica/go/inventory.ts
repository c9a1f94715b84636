/** Sorts out the pairs of a Go tree. Index entries are passed over: Go leaves some out, and leaves stale ones in. */
import { equalBytes, readUint32LE } from '../../base/bytes.js'
import { corrupt, DataError, ProllyError } from '../../base/errors.js'
import { type SortedRecords, Sorter } from '../../base/sorter.js'
import type { Task } from '../../base/task.js'
import { fromUtf8, toBinaryString } from '../../base/text.js'
import { decodeLenient } from '../../codec/cbor/decode.js'
import { UINT, writeHead } from '../../codec/cbor/item.js'
import { type Doc, formatPath, isMap, type Value } from '../../codec/value.js'
import { normalizeFields } from '../../index/fields.js'
import { checkCollectionName, HEADER_KEY } from '../../index/keyspace.js'
import { type GoBlocks, goCidText, mustBeLink } from './blocks.js'
import { type Pair, treeBlocks } from './tree.js'

const SORT_BYTES = 32 * 2 ** 20

/** Fields are in our spelling. */
export interface GoCollection {
  name: string
  /** Undefined if the file is too old to record it. */
  primaryKey?: string[]
  indexes: string[][]
  documents: number
}

/** Where a document is filed, and its block's CID. */
export interface Filed {
  id: Uint8Array
  cid: Uint8Array
}

export class Inventory {
  readonly #collections = new Map<string, GoCollection & { ordinal: number }>()
  readonly #documents = new Sorter(SORT_BYTES)

  async read(blocks: GoBlocks, root: Uint8Array, task: Task): Promise<void> {
    // The header comes last, and only it tells a damaged database from a tree of something else.
    let hasHeader = false
    let fault: Error | undefined
    task.begin('surveying', 'entries')
    for (const { pairs } of treeBlocks(blocks, root)) {
      for (const pair of pairs) {
        if (equalBytes(pair.key, HEADER_KEY)) hasHeader = isHeader(pair.value)
        else fault ??= this.#file(pair)
      }
      if (task.step(pairs.length + 1)) await task.pause()
    }
    if (!hasHeader) {
      throw new DataError('NOT_A_DATABASE', `${goCidText(root)} is a plain Go prolly tree, not a database`)
    }
    if (fault) throw fault
  }

  get names(): string[] {
    return [...this.#collections.keys()]
  }

  /** Each collection with its documents, which must be read to their end before the next. May be called again. */
  *collections(): Generator<[GoCollection, Iterable<Filed>]> {
    const records = this.#documents.read()
    for (const collection of this.#collections.values()) yield [collection, take(records, collection.documents)]
  }

  close(): void {
    this.#documents.close()
  }

  /** Returns what is wrong with the pair, if anything. */
  #file(pair: Pair): Error | undefined {
    try {
      this.#classify(pair)
    } catch (error) {
      if (!(error instanceof ProllyError) || error.code === 'IO') throw error
      return error instanceof DataError ? error : corrupt(`the Go file cannot be read: ${error.message}`)
    }
  }

  #classify({ key, value }: Pair): void {
    if (key[0] === 0xff && key[1] === 0xff) {
      const collection = this.#collection(key.subarray(2))
      const { PrimaryKey: fields } = readMetadata(value, `collection "${collection.name}"`)
      collection.primaryKey = ourFields(fields ?? [], 'a primary key')
      return
    }
    const nameEnd = key[0] === 0 ? key.indexOf(0, 1) : -1
    const section = nameEnd < 0 ? '' : toBinaryString(key.subarray(nameEnd + 1, nameEnd + 4))
    if (section.startsWith('i\0')) return
    if (!section.startsWith('d\0') && section !== '\0i\0') throw corrupt('the Go file has a key of no known kind')
    const collection = this.#collection(key.subarray(1, nameEnd))
    if (section === '\0i\0') {
      readMetadata(value, `an index of "${collection.name}"`)
      collection.indexes.push(ourFields(decodeLenient(key.subarray(nameEnd + 4)), 'an index'))
      return
    }
    const id = key.subarray(nameEnd + 3)
    // Unsigned CBOR integers sort bytewise.
    const order = this.#documents.beginKey()
    writeHead(order, UINT, collection.ordinal)
    writeHead(order, UINT, collection.documents++)
    const record = this.#documents.beginValue()
    record.uint32(id.length)
    record.append(id)
    record.append(mustBeLink(value, `a document of "${collection.name}"`))
    this.#documents.end()
  }

  #collection(bytes: Uint8Array): GoCollection & { ordinal: number } {
    const name = fromUtf8(bytes) ?? ''
    if (!this.#collections.has(name)) {
      checkCollectionName(name)
      this.#collections.set(name, { name, indexes: [], documents: 0, ordinal: this.#collections.size })
    }
    return this.#collections.get(name)!
  }
}

function* take(records: SortedRecords, count: number): Generator<Filed> {
  for (; count > 0 && records.next(); count--) {
    const { bytes, valueStart, valueEnd } = records
    const idEnd = valueStart + 4 + readUint32LE(bytes, valueStart)
    yield { id: bytes.subarray(valueStart + 4, idEnd), cid: bytes.subarray(idEnd, valueEnd) }
  }
}

/** Go's code capitalises the fields of metadata, and its README does not. */
function isHeader(stored: Uint8Array): boolean {
  const header = decodeLenient(stored)
  if (!isMap(header) || (header.Format ?? header.type) !== 'database') return false
  checkVersion(header, 'the database')
  return true
}

function readMetadata(stored: Uint8Array, of: string): Doc {
  const metadata = decodeLenient(stored)
  if (!isMap(metadata)) throw corrupt(`in the Go file, the metadata of ${of} is not a map`)
  checkVersion(metadata, of)
  return metadata
}

function checkVersion(metadata: Doc, of: string): void {
  const version = metadata.Version ?? metadata.version
  if (version === 1) return
  const shown = typeof version === 'number' ? version : 'unknown'
  throw new DataError('UNKNOWN_VERSION', `in the Go file, ${of} has version ${shown}, which prollydb does not read`)
}

/** Go's field names are literal, so a dot in one is escaped. */
function ourFields(fields: Value, of: 'an index' | 'a primary key'): string[] {
  const escaped = Array.isArray(fields) && fields.map((name) => (typeof name === 'string' ? formatPath([name]) : name))
  return normalizeFields(escaped, of)
}
