/** Writes that start from the documents already there. */
import { equalBytes } from '../../base/bytes.js'
import { invalidArgument } from '../../base/errors.js'
import { decodeDocument } from '../../codec/cbor/decode.js'
import { encodeDocument } from '../../codec/cbor/encode.js'
import type { Doc } from '../../codec/value.js'
import { encodeId } from '../../index/documents.js'
import type { Condition } from '../../query/filter/condition.js'
import { choosePlan } from '../../query/plan/planner.js'
import type { ParsedQuery } from '../../query/query.js'
import { execute } from '../../query/scan/execute.js'
import { forEachRow, type Row } from '../../query/scan/scan.js'
import { Admission, namingDocument } from '../draft/admission.js'
import { withDocumentSet } from '../draft/document-set.js'
import type { Draft } from '../draft/draft.js'
import { addPending, putDocuments } from '../draft/put-documents.js'
import { type Rewrite, seedOfCondition, seedOfId } from '../update/update.js'
import { insertSeeded, keyChanged, type Upsert } from './upsert.js'

export interface RewriteOne extends Upsert {
  key: unknown
  rewrite: Rewrite
}

export interface RewriteMatches extends Upsert {
  query: ParsedQuery
  /** With none, the matches are deleted. */
  rewrite: Rewrite | undefined
  /** For an upsert by a query that folds: its condition with the values as they were written. */
  unfolded?: Condition
}

/** Returns the document as it now is, or undefined if there is none. */
export async function rewriteOne(draft: Draft, name: string, write: RewriteOne): Promise<Doc | undefined> {
  const { key, rewrite, upsert, newKey } = write
  if (rewrite.prepare) await rewrite.prepare()
  const admission = await Admission.into(draft.contents, name)
  const { spec } = admission
  if (upsert && spec.primaryKey.names.length === 0) {
    throw invalidArgument(`"${name}" has no primary key to upsert by; use updateMany with a filter, or put`)
  }
  if (upsert && newKey && key === undefined) return decodeDocument(await insertSeeded(draft, name, {}, write))
  const id = encodeId(spec, key)
  const before = await draft.document(spec, id)
  if (!before) {
    return upsert ? decodeDocument(await insertSeeded(draft, name, seedOfId(spec.primaryKey, id), write)) : undefined
  }
  const document = rewritten(admission, id, before, rewrite)
  const newId = admission.id.take()
  const inPlace = { collection: name, id, document, before }
  // With no primary key the id is the document's CID, and so changes with it.
  const moved = equalBytes(newId, id)
    ? undefined
    : { ...inPlace, id: newId, before: (await draft.document(spec, newId)) ?? null }
  await addPending(draft, spec, moved ? [{ ...inPlace, document: undefined }, moved] : [inPlace])
  return decodeDocument(document)
}

/** Returns how many documents matched, which is zero when an upsert has inserted one. */
export async function rewriteMatches(draft: Draft, name: string, write: RewriteMatches): Promise<number> {
  const { query, rewrite, upsert, newKey, unfolded = query.fold ? undefined : query.condition } = write
  if (upsert && !unfolded) throw invalidArgument('an upsert cannot start from folded values')
  if (rewrite?.prepare) await rewrite.prepare()
  const { contents, task } = draft
  const admission = await Admission.into(contents, name)
  const { spec } = admission
  const view = await draft.overlay.view(name)
  const plan = await choosePlan(view, query, 'find')
  let matched = 0
  const forEachMatch = (visit: (row: Row) => void): Promise<void> => {
    matched = 0
    task.begin('reading', 'entries')
    return forEachRow(execute({ view, task }, plan, query), (row) => (matched++, visit(row)))
  }
  await withDocumentSet(async (documents) => {
    // With no primary key the id changes too. All deletions come first, as one document may turn into another.
    if (!rewrite || spec.primaryKey.names.length === 0) await forEachMatch(({ id }) => documents.set(id, undefined))
    if (rewrite) {
      await forEachMatch(({ id, document }) => {
        const bytes = rewritten(admission, id, document, rewrite)
        documents.set(admission.id.view(), bytes)
      })
    }
    await putDocuments(draft, spec, documents)
  })
  if (matched === 0 && rewrite && upsert && unfolded)
    await insertSeeded(draft, name, seedOfCondition(unfolded), { rewrite, newKey })
  return matched
}

/** The admitted replacement of a document, whose id is then in `admission.id`. */
function rewritten(admission: Admission, id: Uint8Array, document: Uint8Array, rewrite: Rewrite): Uint8Array {
  const { spec } = admission
  const doc = decodeDocument(document)
  try {
    const bytes = encodeDocument(rewrite(doc))
    admission.admit(bytes)
    if (spec.primaryKey.names.length === 0 || equalBytes(admission.id.view(), id)) return bytes
    throw keyChanged(spec.primaryKey)
  } catch (error) {
    throw namingDocument(spec, id, error)
  }
}
