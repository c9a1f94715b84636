/** The handle of work that keeps a database in step with a server. It exists at once, while the work's code is loading. */
import { type ErrorCode, invalidArgument, UsageError } from '../../base/errors.js'

/** How a link is doing. A new object stands for each change. */
export interface LinkStatus {
  /**
   * `connecting` until the server has been reached, `syncing` while changes travel, and `synced` when there is nothing to
   * do. `offline` follows a failure that may pass, and the link tries again by itself. `failed` follows any other.
   * It is final, as is `closed`.
   */
  readonly state: 'connecting' | 'syncing' | 'synced' | 'offline' | 'failed' | 'closed'
  /**
   * Why the link is `offline` or has `failed`, or why a device's upload is held up while it is `syncing`. It has the HTTP
   * `status` if a server or a proxy refused.
   */
  readonly error?: Error & { code?: ErrorCode; status?: number }
}

export interface LinkWork<Result> {
  /** Resolves when it has been stopped, and rejects with a failure that will not pass. */
  run(): Promise<void>
  /** The result of the next sync that starts and succeeds, or undefined if the work ends first. */
  nextSync(): Promise<{ value: Result } | undefined>
}

/** What a live `sync` and `connect` have in common. */
export class Link<Status extends LinkStatus, Result> {
  #status: Status
  readonly #listeners = new Set<(status: Status) => void>()
  readonly #stop = new AbortController()
  readonly #work: Promise<LinkWork<Result>>
  /** Never rejects. */
  readonly #ended: Promise<void>

  /** @internal */
  constructor(
    status: Status,
    { signal, warn }: { signal?: AbortSignal; warn: (message: string) => void },
    start: (signal: AbortSignal, report: (change: Partial<Status>) => void) => Promise<LinkWork<Result>>,
  ) {
    const stop = (): void => this.#stop.abort()
    if (signal?.aborted) stop()
    signal?.addEventListener('abort', stop)
    this.#status = status
    this.#work = start(this.#stop.signal, (change) => this.#report(change))
    this.#ended = this.#work
      .then((work) => work.run())
      .then(
        () => this.#report({ state: 'closed' }),
        (error: Error) => {
          // Otherwise nobody might ever learn that local changes have stopped leaving.
          if (this.#listeners.size === 0) warn(`sync stopped: ${error.message}`)
          this.#report({ state: 'failed', error })
        },
      )
      .catch(reportUncaught)
      .finally(() => signal?.removeEventListener('abort', stop))
  }

  /** The state, with its error and details. It is the same object until something changes. */
  get status(): Status {
    return this.#status
  }

  /** Short for `status.state`. */
  get state(): Status['state'] {
    return this.#status.state
  }

  /** Short for `status.error`. */
  get error(): Status['error'] {
    return this.#status.error
  }

  /**
   * Gives `status`, for React's `useSyncExternalStore`.
   * @throws Nothing.
   * @example
   * const link = copy.sync(server.url, { token: 'secret', live: true })
   * link.getSnapshot().state // => 'connecting'
   */
  readonly getSnapshot = (): Status => this.#status

  /**
   * Calls `listener` with the status now and at each change, as a Svelte store does, until the returned function is
   * called.
   * @throws Only the common errors.
   * @example
   * const link = copy.sync(server.url, { token: 'secret', live: true })
   * const unsubscribe = link.subscribe(({ state }) => console.log(state))
   */
  readonly subscribe = (listener: (status: Status) => void): (() => void) => {
    if (typeof listener !== 'function') throw invalidArgument('subscribe takes a function')
    // A wrapper lets one function subscribe twice.
    const call = (status: Status): void => listener(status)
    call(this.#status)
    this.#listeners.add(call)
    return () => void this.#listeners.delete(call)
  }

  /**
   * Syncs now, and resolves once all that either side had at the time of the call has been exchanged. While the link is
   * offline, it waits. After `connect`, it also waits for uploads, and for `onRejected`.
   * @throws `CLOSED` if the link closes first. If the link fails, it rejects with that error, which is one of
   * `db.sync`'s.
   * @example
   * const link = copy.sync(server.url, { token: 'secret', live: true })
   * await link.synced()
   * await copy.listCollections() // => ['books']
   */
  readonly synced = async (): Promise<Result> => {
    const result = await (await this.#work).nextSync()
    if (result) return result.value
    await this.#ended
    throw this.#status.error ?? new UsageError('CLOSED', 'the link is closed')
  }

  /**
   * Stops at once, and resolves when nothing is under way. To send the last writes, await `synced()` first.
   * @throws Nothing.
   * @example
   * const link = copy.sync(server.url, { token: 'secret', live: true })
   * await link.close()
   */
  readonly close = (): Promise<void> => {
    this.#stop.abort()
    return this.#ended
  }

  /** What `change` leaves out stays, apart from the error. */
  #report(change: Partial<Status> | LinkStatus): void {
    const [before, after] = [this.#status, { ...this.#status, error: undefined, ...change }]
    if ((Object.keys(after) as (keyof Status)[]).every((name) => after[name] === before[name])) return
    this.#status = after
    for (const listener of this.#listeners) {
      try {
        listener(this.#status)
      } catch (thrown) {
        reportUncaught(thrown)
      }
    }
  }
}

export function printWarning(message: string): void {
  console.warn(`prollydb: ${message}`)
}

/** A listener's mistake must neither stop the link nor go unseen. */
export function reportUncaught(error: unknown): void {
  console.error(error)
}
