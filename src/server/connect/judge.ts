/** Takes or rejects one write of a device, whole. No reason that it gives says anything of a document outside the scope. */
import { equalBytes } from '../../base/bytes.js'
import { DocumentError, messageOf, unlessRefused } from '../../base/errors.js'
import { decodeDocument, validateDocument } from '../../codec/cbor/decode.js'
import { encodeDocument } from '../../codec/cbor/encode.js'
import { checkStorable } from '../../codec/cbor/footprint.js'
import { isMap } from '../../codec/value.js'
import { type ConflictRule, isIdIn, type WriteOutcome } from '../../db/connect/protocol.js'
import { beforeOf, type SentChange, type SentWrite } from '../../db/connect/sent-writes.js'
import { type DocumentChange, documentName } from '../../engine/capture/changes.js'
import { Admission, namingDocument } from '../../engine/draft/admission.js'
import { withDocumentSet } from '../../engine/draft/document-set.js'
import type { Draft } from '../../engine/draft/draft.js'
import { putDocuments } from '../../engine/draft/put-documents.js'
import { isRefusal } from '../../engine/write/load.js'
import type { CollectionSpec } from '../../index/contents.js'
import { decodeId } from '../../index/documents.js'
import { describeFields } from '../../index/fields.js'
import { isIdOf } from '../../index/index.js'
import { checkCollectionName } from '../../index/keyspace.js'
import type { Item } from '../../replica/merge/values/items.js'
import { RuleTree } from '../../replica/merge/values/rules.js'
import { mergeThreeWay, type Versions } from '../../replica/merge/values/three-way.js'
import { type MadeChange, noteLinks } from './claims.js'
import type { DeviceScope } from './scope.js'
import { isStampOf, noteStamp } from './stamps.js'
import { isForbidden, overLimit } from './visit.js'

const NOT_THERE = 'the server has no such document: it was deleted or rejected, or is not one that this user may read'

export interface Judging {
  scope: DeviceScope
  conflicts: ConflictRule | undefined
  /** How long the scope's `write` may take, in milliseconds. */
  timeout: number
  maxBytes: number
  /** Whether the draft has earlier writes of this request, which `write` cannot yet read in the database. */
  followsUnsaved: boolean
  onError: (error: unknown) => void
}

class Rejected extends Error {}
/** The device is to settle a conflict, and send the write again. */
class Unsettled extends Error {}
/** `write` did not approve, perhaps for lack of the writes before. It is to be asked again once they are saved. */
export class Postponed extends Error {}

export async function judge(draft: Draft, write: SentWrite, judging: Judging): Promise<WriteOutcome> {
  if (write.withdrawn !== undefined) return { reason: write.withdrawn }
  try {
    await draft.attempt(() => apply(draft, write, judging))
    return null
  } catch (error) {
    if (error instanceof Unsettled) return { isConflict: true }
    if (error instanceof DocumentError && error.code === 'UNIQUE_VIOLATION')
      return {
        reason: `another document of "${error.collection}" has the same ${describeFields(error.fields!)}, which must be unique`,
      }
    if (error instanceof Rejected || isRefusal(error)) return { reason: error.message }
    throw error
  }
}

async function apply(draft: Draft, write: SentWrite, judging: Judging): Promise<void> {
  const [{ changes, isInherited }, { scope, maxBytes }] = [write, judging]
  if (!scope.write) throw new Rejected('this user may not write')
  const bytes = changes.reduce((sum, { after, undo }) => sum + (after?.length ?? 0) + (undo?.length ?? 0), 0)
  if (bytes > maxBytes) throw new Rejected(overLimit(maxBytes))
  if (new Set(changes.map(documentName)).size < changes.length) throw new Rejected('it changes a document twice')
  const admissions = new Map<string, Admission>()
  const made: MadeChange[] = []
  for (const change of changes) {
    const { collection, id } = change
    if (!scope.mayRead(collection) || !isCollectionName(collection) || !(await draft.contents.collection(collection)))
      throw new Rejected(`the server has no collection "${collection}" that this user may read`)
    const admission = admissions.get(collection) ?? (await Admission.into(draft.contents, collection))
    admissions.set(collection, admission)
    const { spec } = admission
    const base = checked(spec, change)
    const before = await draft.document(spec, id)
    if (before && !scope.mayRead(collection, before)) throw new Rejected(base ? NOT_THERE : 'this key is taken')
    if (isInherited && !base) {
      if (equalBytes(before, change.after)) continue
      if (before) throw new Rejected('the server has another document under this key')
    }
    const name = documentName(change)
    const isUncontested = equalBytes(base, before) || (await isStampOf(draft.local, name, base, before))
    const merged = await merge(
      spec,
      { base, ours: change.after, theirs: before },
      isUncontested ? 'ours' : judging.conflicts,
    )
    if (equalBytes(merged, before)) continue
    const after = await approved(spec, { collection, id, before, after: merged }, judging)
    if (after && !scope.mayRead(collection, after))
      throw new Rejected('this user may not read the document as it would become')
    if (after) admit(admission, id, after)
    if (isUncontested && after && change.after && !equalBytes(after, change.after))
      await noteStamp(draft.local, name, change.after, after)
    made.push({ collection, id, before, after, sent: change.after })
    await draft.countStep()
  }
  for (const { spec } of admissions.values()) {
    await withDocumentSet((documents) => {
      for (const { collection, id, after } of made) if (collection === spec.name) documents.set(id, after)
      return putDocuments(draft, spec, documents)
    })
  }
  await noteLinks(draft.local, draft.nodes.source, scope.userKey, write, made)
}

/** Returns the version that the change started from. */
function checked(spec: CollectionSpec, change: SentChange): Uint8Array | undefined {
  const { id, after } = change
  try {
    if (after) validateDocument(after)
    const before = beforeOf(change)
    if (before) validateDocument(before)
    const isKeyed = [before, after].every((document) => !document || isIdOf(spec.primaryKey, id, document))
    if (isKeyed && isIdIn(spec, id)) return before
  } catch {
    // Whatever is wrong with it, the same will be wrong next time.
  }
  const key = spec.primaryKey.names.length > 0 ? `the key ${describeFields(spec.primaryKey.names)}` : 'no key'
  throw new Rejected(`it is not a document of "${spec.name}", which has ${key} on the server`)
}

async function merge(
  spec: CollectionSpec,
  versions: Versions<Uint8Array>,
  rule: ConflictRule | undefined,
): Promise<Item> {
  const { base, ours, theirs } = versions
  if (base && ours && !theirs && (!rule || rule === 'fail' || rule === 'theirs')) throw new Rejected(NOT_THERE)
  const winner = rule === 'theirs' || rule === 'converge' ? rule : 'ours'
  const { value, conflicts } = await mergeThreeWay(versions, { rules: RuleTree.of(spec.mergeRules), winner })
  if (conflicts.length === 0) return value
  if (rule === 'ask') throw new Unsettled()
  if (rule !== 'fail') return value
  const fields = conflicts.filter((path) => path !== null).join(', ')
  throw new Rejected(`someone else has changed ${fields || 'the document'} too`)
}

/** The document to store. A `write` that fails rejects, so that a fault in it holds up no device for good. */
async function approved(
  spec: CollectionSpec,
  change: DocumentChange,
  { scope, timeout, onError, followsUnsaved }: Judging,
): Promise<Item> {
  const { collection, id, before, after } = change
  if (after) checkStorable(after)
  if (scope.write === ALLOWS_ALL) return after
  const asked = {
    collection,
    id: decodeId(spec, id),
    before: before && decodeDocument(before),
    after: after && decodeDocument(after),
  }
  let verdict: unknown
  try {
    verdict = scope.write!(asked)
    if (verdict instanceof Promise) verdict = await within(timeout, verdict)
    if (isMap(verdict) && verdict.store !== undefined) {
      const stored = encodeDocument(verdict.store)
      if (isIdOf(spec.primaryKey, id, stored)) return stored
      throw new Error('{ store } must keep the key of the document')
    }
  } catch (cause) {
    if (followsUnsaved) throw new Postponed()
    if (isForbidden(cause)) throw new Rejected(cause.message)
    onError(new Error(`the write function of access failed: ${messageOf(cause)}`, { cause }))
    throw new Rejected('the server failed to decide on it')
  }
  if (verdict !== true) throw followsUnsaved ? new Postponed() : new Rejected('the server does not allow this write')
  return after
}

export const ALLOWS_ALL = (): true => true

function admit(admission: Admission, id: Uint8Array, document: Uint8Array): void {
  try {
    admission.admit(document)
  } catch (error) {
    throw namingDocument(admission.spec, id, error)
  }
}

function isCollectionName(name: string): boolean {
  return unlessRefused(() => (checkCollectionName(name), true)) === true
}

async function within<T>(ms: number, promise: Promise<T>): Promise<T> {
  let timer: NodeJS.Timeout | undefined
  const late = new Promise<never>((_, reject) => (timer = setTimeout(reject, ms, new Error(`it took over ${ms} ms`))))
  return Promise.race([promise, late]).finally(() => clearTimeout(timer))
}
