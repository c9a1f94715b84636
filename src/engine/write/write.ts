/**
 * A write is a value. The call that makes one has read and encoded its arguments, so the caller may reuse them.
 *
 * `queue.ts` takes writes in turn, `apply.ts` admits each to a draft of the latest state, and `save.ts` hands the draft
 * to the store, which takes all of it or none. If another process has saved first, the write is applied again to the
 * newer state. It resolves only once it is saved.
 */
import type { Task } from '../../base/task.js'
import type { Doc } from '../../codec/value.js'
import type { CollectionSpec, Schema } from '../../index/contents.js'
import type { Key } from '../../index/documents.js'
import type { MergeRules } from '../../index/merge-rules.js'
import type { Batch } from '../../store/store.js'
import type { Provenance } from '../capture/capture.js'
import type { Draft } from '../draft/draft.js'
import type { Load, LoadSummary } from './load.js'
import type { RewriteMatches, RewriteOne } from './rewrite.js'

export type { Upsert } from './upsert.js'

export type Write = (({ collection: string } & CollectionWrite) | Procedure) & {
  /** Set for long work, which is saved alone and makes other processes wait for it. */
  task?: Task
}

type CollectionWrite =
  | { kind: 'put'; document: Uint8Array; replace: boolean }
  | { kind: 'delete'; key: unknown }
  | ({ kind: 'rewrite' } & RewriteOne)
  | ({ kind: 'rewriteMatches' } & RewriteMatches)
  | { kind: 'putMany'; documents: Uint8Array[] }
  | ({ kind: 'load' } & Load)
  | { kind: 'createCollection'; primaryKey: readonly string[] | undefined; mergeRules?: MergeRules }
  | { kind: 'dropCollection' }
  | { kind: 'createIndex'; fields: string[]; unique: boolean | undefined; onWarning?: (message: string) => void }
  | { kind: 'dropIndex'; fields: string[] }
  | { kind: 'createSummary'; names: string[]; onWarning?: (message: string) => void }
  | { kind: 'dropSummary'; names: string[] }
  | { kind: 'setSchema'; schema: Schema | undefined }
  | { kind: 'setMergeRules'; rules: MergeRules }

/** Work on the database as a whole, such as a merge or a transaction, from a layer above this one. */
export interface Procedure extends Provenance {
  kind: 'procedure'
  run(draft: Draft): Promise<unknown>
  /** By default the draft's pending writes enter its tree first, so that its contents lack nothing. */
  leavesPending?: boolean
  /** Whether it awaits the caller's code although it has no task. */
  callsBack?: boolean
  /** Whether it may take the room that a store keeps for deletions. */
  onlyRemoves?: boolean
  /** Blocks staged beforehand, to save with the write. The batch stays the caller's to discard. */
  staged?: Batch
}

/** What each kind of write resolves with. */
export interface Outcomes {
  put: Key
  delete: boolean
  rewrite: Doc | undefined
  rewriteMatches: number
  putMany: LoadSummary
  load: LoadSummary
  createCollection: CollectionSpec
  dropCollection: boolean
  createIndex: boolean
  dropIndex: boolean
  createSummary: boolean
  dropSummary: boolean
  setSchema: boolean
  setMergeRules: boolean
  procedure: unknown
}

/** Takes writes: the queue of a database, or a transaction. */
export interface Writer {
  /** Applies the write in its turn, and resolves once it counts. It is applied again if another process saves first. */
  submit<Kind extends Write['kind']>(write: Write & { kind: Kind }): Promise<Outcomes[Kind]>
  /** Throws if writing is not allowed, so that a call can fail before it reads its input. */
  checkWritable(): void
}

export function onlyRemoves(write: Write): boolean {
  if (write.kind === 'procedure') return write.onlyRemoves === true
  if (write.kind === 'rewriteMatches') return !write.rewrite
  return ['delete', 'dropCollection', 'dropIndex', 'dropSummary'].includes(write.kind)
}
