/** Every public name that the portable and the Node entry points share. */
export { CID } from 'multiformats/cid'
export {
  AbortError,
  DataError,
  DocumentError,
  type ErrorCode,
  ForbiddenError,
  LimitError,
  NotFoundError,
  ProllyError,
  ProofError,
  StoreError,
  UsageError,
} from './base/errors.js'
export type { Budget } from './base/limits.js'
export type { ByteSource } from './base/source.js'
export type { Progress, TaskOptions } from './base/task.js'
export { parseJson } from './codec/json/parse.js'
export { stringifyJson } from './codec/json/print.js'
export type { Doc, Value } from './codec/value.js'
export type { IndexInfo, IndexOptions } from './collection/define/indexes.js'
export type { Collection, MatchOptions, UpdateOptions } from './collection/collection.js'
export type { Description } from './collection/read/describe.js'
export type { GeneratesKey } from './collection/conversion/generated-key.js'
export type { GroupOptions } from './collection/read/groups.js'
export type { GroupExplanation } from './collection/read/read-groups.js'
export type { Group, GroupBy, GroupOf, GroupQuery } from './query/group/types.js'
export type { IngestInput } from './collection/loading/ingest.js'
export type { IngestOptions, IngestSummary } from './collection/loading/options.js'
export type { DetectedTable } from './ingest/input/options.js'
export type { LoadSummary } from './engine/write/load.js'
export type { Explanation, Results } from './collection/read/results.js'
export type { StrictCollection } from './collection/strict.js'
export type { SummaryDefinition, SummaryInfo, SummaryOptions } from './collection/define/summaries.js'
export type { Update } from './engine/update/update.js'
export type { UpdateOperators } from './engine/update/types.js'
export type { CatOptions } from './db/files/cat-options.js'
export type { CheckOptions, CheckReport, Problem } from './db/upkeep/check.js'
export {
  type Conflict,
  type ConflictPolicy,
  MergeConflictError,
  type OpenConflict,
} from './replica/merge/values/conflict.js'
export type { Database } from './db/database.js'
export type { Change } from './replica/history/diff.js'
export type { ExportSummary } from './replica/transfer/export.js'
export type { ExportOptions } from './replica/transfer/export-options.js'
export type { GcOptions, GcSummary } from './db/upkeep/gc.js'
export type { Commit } from './replica/history/history.js'
export type { CollectionInfo, DatabaseInfo } from './db/info.js'
export type { MergeSummary } from './replica/merge/merge.js'
export type { ImportOptions, MergeOptions } from './replica/merge/merge-options.js'
export type { ResolveOptions } from './db/files/resolve.js'
export type { CollectionOptions } from './db/scope.js'
export type { StrictDatabase, StrictTransaction } from './db/strict.js'
export type { Transaction } from './db/transaction.js'
export type { RootChange, WatchOptions } from './replica/history/watch.js'
export type { LivePromise } from './collection/read/aggregate.js'
export type { LiveQuery } from './engine/live/live-query.js'
export type { Schema } from './index/contents.js'
export type { MergeRule, MergeRules } from './index/merge-rules.js'
export type { FieldRules } from './collection/define/merge-rules.js'
export type { Key } from './index/documents.js'
export { compareKeys } from './index/key-order.js'
export { generateKeys, queryRemote } from './proof/remote/remote.js'
export type { OpenOptions } from './db/open/open.js'
export { ProofCache } from './proof/compact/cache.js'
export { expandProof } from './proof/encoding.js'
export type { InclusionPath } from './proof/prove.js'
export type { AggregateQuestion, Question } from './proof/question.js'
export { verify, type VerifyOptions, verifyRecord } from './proof/verify.js'
export type { DocumentRecord, Filter, FindOptions, Operators, Page, Query, Sort } from './query/types/types.js'
export type { KeyPair } from './store/hosted/keys.js'
export type { PublishedHead } from './store/hosted/options.js'
export type { RemoteQueryOptions } from './proof/remote/query-arguments.js'
export type { Proved } from './proof/remote/query.js'
export type { SyncLink } from './replica/sync/link.js'
export type { SyncOptions, SyncStatus, SyncSummary } from './replica/sync/options.js'
export type { Retention } from './db/upkeep/retention.js'
