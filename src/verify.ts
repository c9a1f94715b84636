/** The verifier alone: no store, no `node:` module, no native code. */
export {
  DataError,
  type ErrorCode,
  LimitError,
  NotFoundError,
  ProllyError,
  ProofError,
  UsageError,
} from './base/errors.js'
export type { Doc, Value } from './codec/value.js'
export { ProofCache } from './proof/compact/cache.js'
export type { Group } from './query/group/types.js'
export type { AggregateQuestion, Question } from './proof/question.js'
export { verify, type VerifyOptions, verifyRecord } from './proof/verify.js'
export type { Filter, Page, Query } from './query/types/types.js'
