import type { Value } from './value.js'

/** Every value that {@link ProllyError.code} can take. Codes are stable; messages are not. */
export type ErrorCode =
  /** An argument or an option is of the wrong kind, out of range, or unknown. */
  | 'INVALID_ARGUMENT'
  /** A filter, sort, bookmark or grouping is malformed. In strict mode, a warning has this code too. */
  | 'INVALID_QUERY'
  /** The text of a schema is not valid. */
  | 'INVALID_SCHEMA'
  /** A collection has another primary key than the one that was given, or than its counterpart in a merge. */
  | 'KEY_MISMATCH'
  /** The call writes, and the database is open for reading only. */
  | 'READ_ONLY'
  /** The database or the sync link is closed, or the transaction has ended. */
  | 'CLOSED'
  /** This platform, store or server cannot do what was asked. */
  | 'UNSUPPORTED'
  /** A server wants another token, or does not accept the push. */
  | 'FORBIDDEN'
  /** Text cannot be read as JSON, CSV or the format that was named. */
  | 'INVALID_INPUT'
  /** A document holds a value that cannot be stored, or an update cannot be applied to it. */
  | 'INVALID_DOCUMENT'
  /** A document lacks a field of the primary key, or has null there. */
  | 'MISSING_KEY'
  /** A document does not meet its collection's schema. */
  | 'SCHEMA_VIOLATION'
  /** A new document has the key of one that exists. */
  | 'DUPLICATE_KEY'
  /** Two documents have the same values in a unique index. */
  | 'UNIQUE_VIOLATION'
  /** What the call names does not exist. */
  | 'NOT_FOUND'
  /** The call needs an earlier state that two databases shared, and it is not there. */
  | 'MISSING_BASE'
  /** Something is larger than a fixed limit or the call's `budget`. See docs/data.md#limits. */
  | 'LIMIT_EXCEEDED'
  /** Data breaks the rules of its format. */
  | 'CORRUPT'
  /** A block's bytes do not match the hash that names it. */
  | 'HASH_MISMATCH'
  /** A block that the data refers to is not there. */
  | 'MISSING_BLOCK'
  /** A file, folder, URL or root holds something other than a database. */
  | 'NOT_A_DATABASE'
  /** Data has a version of its format that this release does not read. */
  | 'UNKNOWN_VERSION'
  /** The bytes are not a proof, or are cut short. */
  | 'PROOF_MALFORMED'
  /** The proof was made for another root. */
  | 'PROOF_WRONG_ROOT'
  /** The proof lacks a block that the question needs, often because it was made for another question. */
  | 'PROOF_INCOMPLETE'
  /** A block of the proof does not match its hash, or breaks the format. */
  | 'PROOF_BAD_BLOCK'
  /** The proof relies on an index that the root does not have, or that does not fit the question. */
  | 'PROOF_BAD_PLAN'
  /** A published head was not signed by `publicKey`. */
  | 'BAD_SIGNATURE'
  /** A published head is older than one already seen, or than `minSequence`, or contradicts one. */
  | 'STALE_HEAD'
  /** The two sides of a merge made changes that do not combine. */
  | 'MERGE_CONFLICT'
  /** The disk or the backing store failed, or has no room. */
  | 'IO'
  /** A server could not be reached, or did not answer as it should. */
  | 'NETWORK'
  /** Another writer was in the way, and nothing was written. The call may be tried again. */
  | 'BUSY'
  /** The call was stopped through its `signal`. */
  | 'ABORTED'

/**
 * The base class of every error that prollydb throws. An error that your own callback throws is passed on as it is.
 * @throws `INVALID_ARGUMENT` if an argument or an option is wrong.
 * @throws `CLOSED` if the database is closed, or the transaction has ended.
 * @throws `NOT_FOUND` from a call on a collection that has been dropped.
 * @throws `READ_ONLY` or `BUSY` from a call that writes.
 * @throws `IO` or `NETWORK` if the store fails.
 * @throws `FORBIDDEN` from a call that reads from a server, if `token` is missing or wrong.
 * @throws `CORRUPT`, `HASH_MISMATCH`, `MISSING_BLOCK`, `NOT_A_DATABASE` or `UNKNOWN_VERSION` if data cannot be read.
 * @throws `BAD_SIGNATURE` or `STALE_HEAD` from a read of a database that was opened with `publicKey`.
 * @throws `LIMIT_EXCEEDED` if a value passes a limit, or a call passes its `budget`.
 * @throws `INVALID_QUERY` in strict mode, in place of a warning about a query, a key or an update.
 * @throws `UNSUPPORTED` if a call is given the path of a file in a browser.
 * @throws `ABORTED` from a call whose `signal` fires.
 * @example
 * const error = await books.insert({ isbn: '1', title: 'Kim', year: 1901 }).catch((error: unknown) => error)
 * error instanceof ProllyError && error.code // => 'DUPLICATE_KEY'
 */
export class ProllyError<Code extends ErrorCode = ErrorCode> extends Error {
  override name = 'ProllyError'
  /** Says what went wrong, for programs. */
  readonly code: Code
  /** The input file that the error is about, when there is one. */
  declare file?: string
  /** The line of that input, counted from 1. */
  declare line?: number
  /** The HTTP status, when a server or a proxy refused. For `FORBIDDEN`, 401 asks for a new login, and 403 does not. */
  declare status?: number

  constructor(code: Code, message: string, options?: { cause?: unknown }) {
    super(message, options)
    this.code = code
  }
}

/** The call itself is wrong: an argument, a query, or the state of the handle. */
export class UsageError extends ProllyError<
  'INVALID_ARGUMENT' | 'INVALID_QUERY' | 'INVALID_SCHEMA' | 'KEY_MISMATCH' | 'READ_ONLY' | 'CLOSED' | 'UNSUPPORTED'
> {
  override name = 'UsageError'
}

/** What a violation is about. */
export type Violation = Pick<DocumentError, 'collection' | 'ids' | 'fields'>

/**
 * A document, or the text that it came from, cannot be stored. `SCHEMA_VIOLATION`, `DUPLICATE_KEY` and
 * `UNIQUE_VIOLATION` say which documents, in `collection`, `ids` and `fields`.
 */
export class DocumentError extends ProllyError<
  'INVALID_INPUT' | 'INVALID_DOCUMENT' | 'MISSING_KEY' | 'SCHEMA_VIOLATION' | 'DUPLICATE_KEY' | 'UNIQUE_VIOLATION'
> {
  override name = 'DocumentError'
  /** The name of the documents' collection. */
  declare collection?: string
  /**
   * The documents' keys, as `get` takes them: two for `UNIQUE_VIOLATION`, in no set order, and otherwise one. A
   * document that was refused may not be in the collection.
   */
  declare ids?: Value[]
  /**
   * The fields of the unique index, or of the primary key for `DUPLICATE_KEY`. For `SCHEMA_VIOLATION`, the path that
   * broke the schema, such as `lines.0.qty`, or none if the document as a whole did.
   */
  declare fields?: string[]
}

/** A database, collection, index, file or root that the call needs is not there. */
export class NotFoundError extends ProllyError<'NOT_FOUND' | 'MISSING_BASE'> {
  override name = 'NotFoundError'
}

/** A server refused the request: its token is missing or wrong, or it may not do that. */
export class ForbiddenError extends ProllyError<'FORBIDDEN'> {
  override name = 'ForbiddenError'

  constructor(message: string) {
    super('FORBIDDEN', message)
  }
}

/** A size limit or a budget was passed. The message names it. */
export class LimitError extends ProllyError<'LIMIT_EXCEEDED'> {
  override name = 'LimitError'

  constructor(message: string) {
    super('LIMIT_EXCEEDED', message)
  }
}

/** Stored or received data is damaged, incomplete, or not in a format that this release reads. */
export class DataError extends ProllyError<
  'CORRUPT' | 'HASH_MISMATCH' | 'MISSING_BLOCK' | 'NOT_A_DATABASE' | 'UNKNOWN_VERSION'
> {
  override name = 'DataError'
}

/** A proof or a signed head does not establish what was asked. */
export class ProofError extends ProllyError<
  | 'PROOF_MALFORMED'
  | 'PROOF_WRONG_ROOT'
  | 'PROOF_INCOMPLETE'
  | 'PROOF_BAD_BLOCK'
  | 'PROOF_BAD_PLAN'
  | 'BAD_SIGNATURE'
  | 'STALE_HEAD'
> {
  override name = 'ProofError'
}

/** The disk, the network or the backing store failed. `cause` holds its own error. */
export class StoreError extends ProllyError<'IO' | 'NETWORK' | 'BUSY'> {
  override name = 'StoreError'
}

/** The caller's `signal` fired. Nothing was written, apart from what a sync had already exchanged. */
export class AbortError extends ProllyError<'ABORTED'> {
  override name = 'AbortError'

  constructor(reason?: unknown) {
    super('ABORTED', 'the operation was aborted', { cause: reason })
  }
}

/** Records in `error` what it is about. */
export function concerning(error: DocumentError, violation: Violation): DocumentError {
  return Object.assign(error, violation)
}

/**
 * How a message names an option: `{ headerRow }`, or with a value to give it, `{ headerRow: 3 }`. The command respells
 * this form as its flag. Fixed text may be written out, with the value as `JSON.stringify` gives it.
 */
export function option(name: string, value?: unknown): string {
  return value === undefined ? `{ ${name} }` : `{ ${name}: ${JSON.stringify(value)} }`
}

/** A place in an input. */
export interface Place {
  file?: string
  line: number
}

/** Records where in the input `error` arose, in its fields and at the start of its message. */
export function placed<E extends ProllyError>(error: E, { file, line }: Place): E {
  if (error.line !== undefined) return error
  if (file !== undefined) error.file = file
  error.line = line
  error.message = `${file === undefined ? '' : `${file}, `}line ${line}: ${error.message}`
  return error
}

/** Avoids `instanceof Error`, which fails for another realm's errors, such as Node's own inside Jest. */
export function messageOf(error: unknown): string {
  const message = (error as Partial<Error> | null | undefined)?.message
  return typeof message === 'string' ? message : String(error)
}

/** Wraps a foreign failure as "cannot <action>: <cause>"; our own errors pass unchanged. */
export function ioError(action: string, cause: unknown): ProllyError {
  if (cause instanceof ProllyError) return cause as ProllyError
  return new StoreError('IO', `cannot ${action}: ${messageOf(cause)}`, { cause })
}

/** Whether a full disk, or a quota, caused this error of ours. */
export function isOutOfSpace(error: unknown): error is StoreError {
  const { code, name } = (error instanceof StoreError && error.cause ? error.cause : {}) as Record<string, unknown>
  return code === 'ENOSPC' || code === 'EDQUOT' || name === 'QuotaExceededError'
}

/** What `read` gives, or undefined if it refuses its input. */
export function unlessRefused<T>(read: () => T): T | undefined {
  try {
    return read()
  } catch (error) {
    if (error instanceof ProllyError) return undefined
    throw error
  }
}

/** What `read` gives, or undefined if it meets a block that is damaged or absent. */
export async function unlessDamaged<T>(read: () => Promise<T>): Promise<T | undefined> {
  try {
    return await read()
  } catch (error) {
    if (error instanceof DataError) return undefined
    throw error
  }
}

export function corrupt(message: string): DataError {
  return new DataError('CORRUPT', message)
}

export function invalidArgument(message: string): UsageError {
  return new UsageError('INVALID_ARGUMENT', message)
}

export function closedError(): UsageError {
  return new UsageError('CLOSED', 'the database is closed')
}
