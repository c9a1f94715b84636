/** The public types of `connect`. */
import type { Progress } from '../../base/task.js'
import type { Doc } from '../../base/value.js'
import type { HttpOptions } from '../../http/options.js'
import type { Key } from '../../index/documents.js'
import type { LinkStatus } from '../../replica/link/link.js'
import type { ConflictPolicy } from '../../replica/merge/values/conflict.js'

/** Options of `connect`. */
export interface ConnectOptions<T = Doc> extends Pick<HttpOptions, 'timeout' | 'fetch'> {
  /** Sent as `Authorization: Bearer …`. A function is asked at the start, and again after the server has answered 401. */
  token?: string | null | (() => string | Promise<string>)
  /** Narrows the scope that the server allows: a filter for each collection to hold. Give every tab the same. */
  only?: Record<string, object>
  /** Hears of each write that is rejected while this link is open, once the database has undone it. */
  onRejected?: (rejection: Rejection<T>) => unknown
  /**
   * Settles a write of this device, `ours`, that conflicts with the server's document. `fail` rejects it. By default
   * it wins the fields that conflict, but an edit of a deleted document is rejected.
   */
  onConflict?: ConflictPolicy<T>
  /** Fetches the attachments of the scope ahead of time. By default each comes when `cat` asks for it. */
  prefetch?: boolean
  /** Called as a load of the scope goes on, with the documents that this link has received of it. */
  onProgress?: (progress: Progress) => void
  /** Closes the link. */
  signal?: AbortSignal
}

/** How a device's link is doing. A new object stands for each change. */
export interface ConnectStatus extends LinkStatus {
  /** How many writes the server has not yet taken. It is not kept up before the first connection or after the link has ended; `pending()` is. */
  readonly pending: number
  /** How many attachments of writes that it has taken are still to go up. */
  readonly uploads: number
}

/** One document that a device's write changes. */
export interface WriteChange<T = Doc> {
  /** The name of its collection. */
  collection: string
  /** Its key. */
  id: Key
  /** The earlier version. Absent if the write adds the document. */
  before?: T
  /** The later version. Absent if the write deletes the document. */
  after?: T
}

/** A call or a transaction that the server has not yet taken. */
export interface PendingWrite<T = Doc> {
  /** When it was made. */
  time: Date
  /** The documents that it changed, as this device saw them. */
  changes: WriteChange<T>[]
}

/** A write that the server did not take, and that has been undone here. */
export interface Rejection<T = Doc> extends PendingWrite<T> {
  /** What `dismiss` takes. */
  id: number
  /** Why, in words for a person. */
  reason: string
}

export interface ConnectSettings extends ConnectOptions {
  token?: Exclude<ConnectOptions['token'], null>
  /** Its path ends with a slash. */
  url: URL
  warn: (message: string) => void
  /** Where tabs share the database: a name that they all have for it. */
  sharedAs: string | undefined
}
