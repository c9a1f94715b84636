/** What each kind of write does to a draft. One that fails leaves the draft as it was, so the others can be saved. */
import { importing, onFirstUse } from '../../base/on-demand.js'
import { decodeId, describeId, encodeId, type Key } from '../../index/documents.js'
import { dropCollection, dropIndex, ensureIndex, setSchema } from '../define/define.js'
import { declareCollection, setMergeRules } from '../define/merge-rules.js'
import { Admission } from '../draft/admission.js'
import type { Draft } from '../draft/draft.js'
import { applyPending } from '../draft/edit-documents.js'
import { addPending } from '../draft/put-documents.js'
import { duplicateKey } from '../draft/unique.js'
import { load, putEncoded } from './load.js'
import { rewriteMatches, rewriteOne } from './rewrite.js'
import type { Write } from './write.js'

export function applyWrite(draft: Draft, write: Write): Promise<unknown> {
  switch (write.kind) {
    case 'put':
      return put(draft, write.collection, write.document, write.replace)
    case 'delete':
      return remove(draft, write.collection, write.key)
    case 'rewrite':
      return rewriteOne(draft, write.collection, write)
    default:
      return applyInSteps(draft, write)
  }
}

async function put(draft: Draft, name: string, document: Uint8Array, replace: boolean): Promise<Key> {
  const admission = await Admission.into(draft.contents, name)
  const { spec } = admission
  admission.admit(document)
  const id = admission.id.take()
  const before = (await draft.document(spec, id)) ?? null
  if (before && !replace) throw duplicateKey(spec, id, `"${name}" already has a document ${describeId(spec, id)}`)
  await addPending(draft, spec, [{ collection: name, id, document, before }])
  return decodeId(spec, id)
}

async function remove(draft: Draft, name: string, key: unknown): Promise<boolean> {
  const spec = await draft.contents.mustGet(name)
  const id = encodeId(spec, key)
  const before = await draft.document(spec, id)
  if (!before) return false
  await addPending(draft, spec, [{ collection: name, id, document: undefined, before }])
  return true
}

/** Runs a write of several steps, and undoes it if it fails. */
async function applyInSteps(draft: Draft, write: SteppedWrite): Promise<unknown> {
  const outerTask = draft.task
  draft.task = write.task ?? outerTask
  try {
    return await draft.attempt(async () => {
      if (!draft.local.isUnused) await (await loadCapture()).refuseOnDevice(draft, write)
      const outcome = await runSteps(draft, write)
      draft.task.throwIfAborted()
      return outcome
    })
  } finally {
    draft.task = outerTask
  }
}

type SteppedWrite = Exclude<Write, { kind: 'put' | 'delete' | 'rewrite' }>

function runSteps(draft: Draft, write: SteppedWrite): Promise<unknown> {
  switch (write.kind) {
    case 'rewriteMatches':
      return rewriteMatches(draft, write.collection, write)
    case 'putMany':
      return putEncoded(draft, write.collection, write.documents)
    case 'load':
      return write.run?.(draft) ?? load(draft, write)
    case 'createCollection':
      return declareCollection(draft, write.collection, write)
    case 'dropCollection':
      return dropCollection(draft, write.collection)
    case 'createIndex':
      return ensureIndex(draft, write.collection, write)
    case 'dropIndex':
      return dropIndex(draft, write.collection, write.fields)
    case 'createSummary':
      return loadSummaries().then((code) => code.ensureSummary(draft, write.collection, write))
    case 'dropSummary':
      return loadSummaries().then((code) => code.dropSummary(draft, write.collection, write.names))
    case 'setSchema':
      return setSchema(draft, write.collection, write.schema)
    case 'setMergeRules':
      return setMergeRules(draft, write.collection, write.rules)
    case 'procedure':
      return write.leavesPending ? write.run(draft) : applyPending(draft).then(() => write.run(draft))
  }
}

const loadSummaries = (): Promise<typeof import('../define/summary.js')> =>
  importing('summaries', import('../define/summary.js'))
export const loadCapture = onFirstUse('connected databases', () => import('../capture/capture.js'))
