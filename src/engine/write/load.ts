/** Writes many documents to one collection. */
import { equalBytes } from '../../base/bytes.js'
import { DocumentError, invalidArgument, LimitError, StoreError } from '../../base/errors.js'
import type { CollectionSpec } from '../../index/contents.js'
import { decodeId, describeId } from '../../index/documents.js'
import { type CollectionView, firstKeys } from '../../index/view.js'
import { ensureCollection, ensureIndex, warnOfUnusedFields } from '../define/define.js'
import { Admission } from '../draft/admission.js'
import { type DocumentSet, withDocumentSet } from '../draft/document-set.js'
import type { Draft } from '../draft/draft.js'
import { putDocuments } from '../draft/put-documents.js'

/** What `ingest` or `putMany` did. */
export interface LoadSummary {
  /** The documents that were read and accepted: `added` plus `replaced`. */
  documents: number
  /** Those whose key was new. */
  added: number
  /** Those whose key was taken, in the collection or earlier in the input. */
  replaced: number
  /** The bad records that were passed to `onInvalid` and left out. */
  skipped: number
}

/** Documents that were admitted before their turn in the queue, so that a slow stream held up no other write. */
export interface Load {
  documents: DocumentSet
  admittedBy: CollectionSpec
  /** If given, the collection and these indexes are created unless they exist. */
  indexes?: string[][]
  /** If the documents are keyed by row number, the highest that the collection had when they were numbered. */
  rowsBefore?: number
  /** Whether the documents came from a stream, which a transaction that runs again could not read again. */
  wasStreamed?: boolean
  onWarning?: (message: string) => void
  /** Runs in place of `load`. */
  run?: (draft: Draft) => Promise<LoadSummary>
}

export async function load(draft: Draft, write: Load, put = putDocuments): Promise<LoadSummary> {
  const { documents, admittedBy, indexes, rowsBefore, onWarning } = write
  const { name, primaryKey } = admittedBy
  const spec = await (indexes ? ensureCollection(draft, name, primaryKey.names) : draft.contents.mustGet(name))
  if (!equalBytes(spec.encode(), admittedBy.encode())) {
    throw new StoreError('BUSY', `the key or schema of "${name}" changed while the input was read; load it again`)
  }
  if (rowsBefore !== undefined && (await lastRowNumber(await draft.overlay.view(name))) > rowsBefore) {
    throw new StoreError('BUSY', `rows were added to "${name}" while the input was numbered; load it again`)
  }
  for (const fields of indexes ?? []) await ensureIndex(draft, name, { fields })
  const added = await put(draft, spec, documents)
  if (onWarning) await warnOfUnusedFields(draft, spec, await draft.contents.indexes(spec), onWarning)
  return { documents: documents.size, added, replaced: documents.size - added, skipped: 0 }
}

export function putEncoded(draft: Draft, name: string, encoded: Uint8Array[]): Promise<LoadSummary> {
  return withDocumentSet(async (documents) => {
    const admission = await Admission.into(draft.contents, name)
    draft.task.begin('reading', 'documents', encoded.length)
    for (const document of encoded) {
      numberingRefusal(documents.size, () => admission.admitInto(documents, document))
      if (draft.task.step()) await draft.task.pause()
    }
    return load(draft, { documents, admittedBy: admission.spec })
  })
}

export function isRefusal(error: unknown): error is DocumentError | LimitError {
  return error instanceof DocumentError || error instanceof LimitError
}

/** Runs `work` for the document at `position` in a list, and has a refusal say which it was. */
export function numberingRefusal<T>(position: number, work: () => T): T {
  try {
    return work()
  } catch (error) {
    if (isRefusal(error)) error.message = `document ${position + 1}: ${error.message}`
    throw error
  }
}

/** The highest key of a collection that is keyed by row number, or 0 if it is empty. */
export async function lastRowNumber(view: CollectionView): Promise<number> {
  const { spec } = view
  const { range } = spec.primaryKey
  const [last] = await firstKeys(view, spec.primaryKey, range, 1, true)
  if (!last) return 0
  const id = last.subarray(range.start.length)
  const key = decodeId(spec, id)
  if (typeof key === 'number' && Number.isInteger(key) && key >= 0 && key < 2 ** 52) return key
  throw invalidArgument(`the keys of "${spec.name}" are not row numbers: the last is ${describeId(spec, id)}`)
}
