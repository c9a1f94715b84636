/** What a document must pass before it enters a collection. */
import { andThen, type Awaitable } from '../../base/awaitable.js'
import { ByteWriter } from '../../base/bytes.js'
import { concerning, DocumentError } from '../../base/errors.js'
import { onFirstUse } from '../../base/on-demand.js'
import type { Task } from '../../base/task.js'
import { decodeDocument } from '../../codec/cbor/decode.js'
import { type Digest, digestOf } from '../../codec/digest.js'
import type { CollectionSpec, Contents, Schema } from '../../index/contents.js'
import { decodeId, describeId } from '../../index/documents.js'
import { checkEntriesFit } from '../../index/entries.js'
import type { Index } from '../../index/index.js'
import type { Validator } from '../../index/schema/compile.js'
import { CollectionView } from '../../index/view.js'
import { allRows } from '../../query/scan/execute.js'
import { forEachRow } from '../../query/scan/scan.js'
import { summariesOf } from '../../query/summary/on-demand.js'
import type { Summary } from '../../query/summary/summary.js'
import type { DocumentSet } from './document-set.js'

export class Admission {
  readonly spec: CollectionSpec
  /** Holds the id of the document last admitted. */
  readonly id = new ByteWriter()
  readonly indexes: readonly Index[]
  readonly #summaries: readonly Summary[]
  readonly #validate: Validator | undefined

  constructor(
    spec: CollectionSpec,
    indexes: readonly Index[],
    summaries: readonly Summary[],
    validate: Validator | undefined,
  ) {
    this.spec = spec
    this.indexes = indexes
    this.#summaries = summaries
    this.#validate = validate
  }

  static for(spec: CollectionSpec, indexes: readonly Index[], summaries: readonly Summary[]): Awaitable<Admission> {
    return andThen(
      spec.schema && validatorFor(spec.schema),
      (validate) => new Admission(spec, indexes, summaries, validate),
    )
  }

  /** Into the collection as `contents` define it. */
  static async into(contents: Contents, name: string): Promise<Admission> {
    const spec = await contents.mustGet(name)
    return Admission.for(spec, await contents.indexes(spec), await summariesOf(contents, spec))
  }

  admitInto(documents: DocumentSet, document: Uint8Array): void {
    this.admit(document)
    documents.set(this.id.bytes, document, this.id.length)
  }

  /** Throws unless the encoded document has its key, fits the indexes and summaries, and meets the schema. */
  admit(document: Uint8Array, digest?: Digest): void {
    const { primaryKey } = this.spec
    this.id.length = 0
    primaryKey.writeId(this.id, document, 0, primaryKey.fields.length > 0 ? '' : (digest ?? digestOf(document)))
    for (const index of this.indexes) checkEntriesFit(index, document, this.id)
    for (const summary of this.#summaries) summary.checkFits(document)
    try {
      this.#validate?.(decodeDocument(document))
    } catch (error) {
      throw identifying(this.spec, this.id.view(), error)
    }
  }
}

export const loadSchemas = onFirstUse('schemas', () => import('../../index/schema/compile.js'))

const validators = new WeakMap<Schema, Validator>()

export async function validatorFor(schema: Schema): Promise<Validator> {
  const { compileSchema } = await loadSchemas()
  if (!validators.has(schema)) validators.set(schema, compileSchema(schema))
  return validators.get(schema)!
}

/** Gives a schema's violation its document, which the validator does not know. */
function identifying(spec: CollectionSpec, id: Uint8Array, error: unknown): unknown {
  if (!(error instanceof DocumentError && error.code === 'SCHEMA_VIOLATION')) return error
  return concerning(error, { collection: spec.name, ids: [decodeId(spec, id.slice())] })
}

/** Says which document a refusal is about, where no line number does. */
export function namingDocument(spec: CollectionSpec, id: Uint8Array, error: unknown): unknown {
  if (error instanceof DocumentError)
    error.message = `document ${describeId(spec, id)} of "${spec.name}": ${error.message}`
  return identifying(spec, id, error)
}

/** Throws unless every document that `contents` have in the collection meets the schema of `spec`. */
export async function checkSchema(contents: Contents, spec: CollectionSpec, task: Task): Promise<void> {
  if (!spec.schema) return
  const validate = await validatorFor(spec.schema)
  task.begin('checking', 'documents', await contents.tree.count(spec.keys.documents))
  await forEachRow(allRows({ view: new CollectionView(contents, spec), task }), ({ id, document }) => {
    try {
      validate(decodeDocument(document))
    } catch (error) {
      throw namingDocument(spec, id, error)
    }
  })
}
