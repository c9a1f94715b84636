/** Makes the document that a rewrite did not find. */
import { DocumentError } from '../../base/errors.js'
import { encode, encodeDocument } from '../../codec/cbor/encode.js'
import { compareItems } from '../../codec/cbor/order.js'
import { MISSING } from '../../codec/path/field-path.js'
import { type Doc, isMap } from '../../codec/value.js'
import { describeId } from '../../index/documents.js'
import { describeFields } from '../../index/fields.js'
import type { PrimaryKey } from '../../index/index.js'
import { Admission } from '../draft/admission.js'
import type { Draft } from '../draft/draft.js'
import { addPending } from '../draft/put-documents.js'
import { duplicateKey } from '../draft/unique.js'
import type { Rewrite } from '../update/update.js'

/** What a rewrite does when it finds no document. */
export interface Upsert {
  /** Makes one. */
  upsert?: boolean
  /** Gives that document a key, if it has none. */
  newKey?: (doc: Doc) => void
}

type Growth = Upsert & { rewrite: Rewrite }

/** Inserts what the rewrite makes of `seed`, and returns it. */
export async function insertSeeded(draft: Draft, name: string, seed: Doc, growth: Growth): Promise<Uint8Array> {
  const admission = await Admission.into(draft.contents, name)
  const { spec } = admission
  const document = grown(admission, seed, growth)
  const id = admission.id.take()
  if (await draft.document(spec, id)) {
    const problem = `"${name}" already has a document ${describeId(spec, id)}, which the filter does not match`
    throw duplicateKey(spec, id, `cannot upsert: ${problem}`)
  }
  await addPending(draft, spec, [{ collection: name, id, document, before: null }])
  return document
}

/** The admitted document, whose id is then in `admission.id`. */
function grown(admission: Admission, seed: Doc, { rewrite, newKey }: Growth): Uint8Array {
  try {
    const start = encode(seed)
    const doc = rewrite(seed, true)
    if (isMap(doc)) newKey?.(doc)
    const document = encodeDocument(doc)
    admission.admit(document)
    checkKeyKept(admission.spec.primaryKey, start, document)
    return document
  } catch (error) {
    if (error instanceof DocumentError) error.message = `the new document of "${admission.spec.name}": ${error.message}`
    throw error
  }
}

/** The rewrite may supply the key's fields that the seed lacks, but not change the others. */
function checkKeyKept(primaryKey: PrimaryKey, seed: Uint8Array, document: Uint8Array): void {
  for (const { path } of primaryKey.fields) {
    const at = path.locate(seed, 0)
    if (at !== MISSING && compareItems(seed, at, document, path.locate(document, 0)) !== 0) throw keyChanged(primaryKey)
  }
}

export function keyChanged({ names }: PrimaryKey): DocumentError {
  return new DocumentError('INVALID_DOCUMENT', `an update cannot change the primary key ${describeFields(names)}`)
}
