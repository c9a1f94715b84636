/** Rebuilds a database of the Go indexer as one of ours, from its documents and definitions. */
import { equalBytes } from '../../base/bytes.js'
import { corrupt, DocumentError, invalidArgument, LimitError, UsageError } from '../../base/errors.js'
import type { Meter } from '../../base/limits.js'
import { didYouMean } from '../../base/suggest.js'
import type { CarStream } from '../../codec/car/read.js'
import { decodeLenient } from '../../codec/cbor/decode.js'
import { encode } from '../../codec/cbor/encode.js'
import { LIST } from '../../codec/cbor/item.js'
import type { Digest } from '../../codec/digest.js'
import { type Doc, isMap } from '../../codec/value.js'
import { buildIndex, checkPrimaryKey, defineCollection } from '../../engine/define/define.js'
import { Admission } from '../../engine/draft/admission.js'
import { withDocumentSet } from '../../engine/draft/document-set.js'
import type { Draft } from '../../engine/draft/draft.js'
import { editDocuments } from '../../engine/draft/edit-documents.js'
import { duplicateKey } from '../../engine/draft/unique.js'
import { CollectionSpec } from '../../index/contents.js'
import { describeFields, normalizeFields } from '../../index/fields.js'
import { GoBlocks, goCidText } from './blocks.js'
import { stageCar } from './car.js'
import { type Filed, type GoCollection, Inventory } from './inventory.js'
import { asKey, KeyGuess } from './key-guess.js'
import { LeftOutBlocks } from './left-out.js'

type PrimaryKeys = Record<string, readonly string[]> | readonly string[]

const WITHOUT_KEY = 'to take the collection without a key, give it no fields in { primaryKeys }'

/** Builds the database in `draft` and returns its root. A key of `[]` drops whatever key a collection had. */
export async function readGoCar(
  car: CarStream,
  draft: Draft,
  meter: Meter,
  { primaryKeys = {}, onWarning }: { primaryKeys?: PrimaryKeys; onWarning?: (message: string) => void },
): Promise<Digest> {
  if (!isMap(primaryKeys) && !Array.isArray(primaryKeys))
    throw invalidArgument("primaryKeys must map collections to fields, such as { users: ['id'] }")
  const blocks = new GoBlocks()
  const inventory = new Inventory()
  try {
    await inventory.read(blocks, await stageCar(car, blocks, draft.blocks, meter), draft.task)
    const conversion = new Conversion(draft, blocks, inventory, meter)
    const keys = await conversion.chooseKeys(primaryKeys)
    for (const [collection, documents] of inventory.collections()) {
      const spec = new CollectionSpec(collection.name, keys.get(collection.name)!)
      await conversion.addCollection(spec, collection, documents)
    }
    const { warning } = conversion.leftOut
    if (warning) onWarning?.(warning)
    return draft.root
  } finally {
    inventory.close()
    blocks.close()
  }
}

class Conversion {
  readonly leftOut: LeftOutBlocks
  readonly #draft: Draft
  readonly #blocks: GoBlocks
  readonly #inventory: Inventory
  readonly #meter: Meter
  /** The file has paid for two passes over its bytes. Reading more means that keys share documents, and is charged. */
  #prepaid: number

  constructor(draft: Draft, blocks: GoBlocks, inventory: Inventory, meter: Meter) {
    this.leftOut = new LeftOutBlocks(blocks)
    this.#draft = draft
    this.#blocks = blocks
    this.#inventory = inventory
    this.#meter = meter
    this.#prepaid = 2 * meter.bytes
  }

  async chooseKeys(given: PrimaryKeys): Promise<Map<string, string[]>> {
    const inventory = this.#inventory
    const { task } = this.#draft
    const keys = new Map<string, string[]>()
    const fallback = Array.isArray(given) ? normalizeFields(given, 'a primary key') : undefined
    for (const [name, fields] of fallback ? [] : Object.entries(given)) {
      if (!inventory.names.includes(name)) {
        throw invalidArgument(`the Go file has no collection "${name}"${didYouMean(name, inventory.names)}`)
      }
      keys.set(name, normalizeFields(fields, 'a primary key'))
    }
    task.begin('finding keys', 'documents')
    for (const [{ name, primaryKey: recorded }, documents] of inventory.collections()) {
      const named = keys.get(name)
      if (recorded && named?.length) checkPrimaryKey(new CollectionSpec(name, recorded), named)
      const known = named ?? recorded ?? fallback
      const guess = new KeyGuess()
      for (const { id, cid } of documents) {
        if (!known) guess.see(id, this.#document(cid))
        if (task.step()) await task.pause()
      }
      keys.set(name, known ?? guess.conclude(name))
    }
    return keys
  }

  async addCollection(spec: CollectionSpec, collection: GoCollection, documents: Iterable<Filed>): Promise<void> {
    const draft = this.#draft
    const hasKey = spec.primaryKey.names.length > 0
    await defineCollection(draft, spec)
    for (const fields of collection.indexes) {
      await buildIndex(draft, spec, spec.index(fields, false))
    }
    const admission = await Admission.into(draft.contents, spec.name)
    return withDocumentSet(async (converted) => {
      draft.task.begin('converting', 'documents', collection.documents)
      for (const { id, cid } of documents) {
        const document = encode(this.#document(cid))
        admit(admission, document, cid, collection)
        const isFiledRight =
          !hasKey || (id[0] >> 5 === LIST && equalBytes(asKey(decodeLenient(id)), admission.id.view()))
        if (!isFiledRight) throw misfiled(spec, cid, collection)
        this.leftOut.follow(document, spec.name)
        converted.set(admission.id.view(), document)
        if (draft.task.step()) await draft.task.pause()
      }
      const applied = await editDocuments(draft, spec, converted)
      if (!hasKey || applied.added === converted.size) return
      const problem = `documents of "${spec.name}" have keys that differ in Go and are equal here, such as 1 and 1.0`
      throw duplicateKey(spec, await this.#repeatedId(spec.name), `${problem}; ${WITHOUT_KEY}`)
    })
  }

  /** An id that two documents of the collection have here. They are sorted with their positions, so that both stay. */
  #repeatedId(collection: string): Promise<Uint8Array> {
    return withDocumentSet(async (ids) => {
      for (const [{ name }, documents] of this.#inventory.collections()) {
        for (const filed of documents) {
          const id = name === collection && asKey(decodeLenient(filed.id))
          if (id) ids.set(encode([id, ids.size]), id)
          if (this.#draft.task.step()) await this.#draft.task.pause()
        }
      }
      let previous: Uint8Array | undefined
      for (const reader = ids.read(); reader.next() && !equalBytes(reader.document, previous);)
        previous = reader.document!.slice()
      return previous!
    })
  }

  #document(cid: Uint8Array): Doc {
    const bytes = this.#blocks.mustGet(cid)
    if ((this.#prepaid -= bytes.length) < 0) this.#meter.charge(bytes.length)
    const document = decodeLenient(bytes)
    if (!isMap(document)) throw corrupt(`in the Go file, document ${goCidText(cid)} is not a map`)
    return document
  }
}

function admit(admission: Admission, document: Uint8Array, cid: Uint8Array, { name, primaryKey }: GoCollection): void {
  try {
    admission.admit(document)
  } catch (error) {
    if (error instanceof DocumentError || error instanceof LimitError) {
      const wayOut = primaryKey && error.code === 'MISSING_KEY' ? `; ${WITHOUT_KEY}` : ''
      error.message = `document ${goCidText(cid)} of "${name}": ${error.message}${wayOut}`
    }
    throw error
  }
}

/** If the key is not the file's own word, the caller named the wrong one. */
function misfiled({ name, primaryKey }: CollectionSpec, cid: Uint8Array, collection: GoCollection): Error {
  const message = `the Go file does not keep document ${goCidText(cid)} of "${name}" under the key ${describeFields(primaryKey.names)}`
  return collection.primaryKey ? corrupt(`${message}; ${WITHOUT_KEY}`) : new UsageError('KEY_MISMATCH', message)
}
