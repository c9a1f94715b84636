/** The handle of a live sync. It exists at once, while the code that does the work is still loading. */
import { invalidArgument, UsageError } from '../../base/errors.js'
import { importing } from '../../base/on-demand.js'
import type { WriteQueue } from '../../engine/write/queue.js'
import type { LiveSync } from './live.js'
import type { SyncSettings, SyncStatus, SyncSummary } from './options.js'

/** What `sync` gives with `live: true`. Its functions work detached from it, as React's hooks call them. */
export class SyncLink {
  #status: SyncStatus = { state: 'connecting' }
  readonly #listeners = new Set<(status: SyncStatus) => void>()
  readonly #stop = new AbortController()
  readonly #live: Promise<LiveSync>
  /** Never rejects. */
  readonly #ended: Promise<void>

  /** @internal */
  constructor(queue: WriteQueue, settings: SyncSettings) {
    const { signal } = settings
    const stop = (): void => this.#stop.abort()
    if (signal?.aborted) stop()
    signal?.addEventListener('abort', stop)
    const report = (change: SyncStatus): void => this.#report(change)
    this.#live = importing('sync', import('./live.js')).then(
      ({ LiveSync }) => new LiveSync(queue, { ...settings, signal: this.#stop.signal }, report),
    )
    this.#ended = this.#live
      .then((live) => live.run())
      .then(
        () => report({ state: 'closed' }),
        (error: Error) => {
          // Otherwise nobody might ever learn that local changes have stopped leaving.
          if (this.#listeners.size === 0) (settings.merge.onWarning ?? printWarning)(`sync stopped: ${error.message}`)
          report({ state: 'failed', error })
        },
      )
      .catch(reportUncaught)
      .finally(() => signal?.removeEventListener('abort', stop))
  }

  /** The state, with the error and the latest summary. It is the same object until something changes. */
  get status(): SyncStatus {
    return this.#status
  }

  /** Short for `status.state`. */
  get state(): SyncStatus['state'] {
    return this.#status.state
  }

  /** Short for `status.error`. */
  get error(): SyncStatus['error'] {
    return this.#status.error
  }

  /**
   * Gives `status`, for React's `useSyncExternalStore`.
   * @throws Nothing.
   * @example
   * const link = copy.sync(server.url, { token: 'secret', live: true })
   * link.getSnapshot().state // => 'connecting'
   */
  readonly getSnapshot = (): SyncStatus => this.#status

  /**
   * Calls `listener` with the status now and at each change, as a Svelte store does, until the returned function is
   * called.
   * @throws Only the common errors.
   * @example
   * const link = copy.sync(server.url, { token: 'secret', live: true })
   * const unsubscribe = link.subscribe(({ state }) => console.log(state))
   */
  readonly subscribe = (listener: (status: SyncStatus) => void): (() => void) => {
    if (typeof listener !== 'function') throw invalidArgument('subscribe takes a function')
    // A wrapper lets one function subscribe twice.
    const call = (status: SyncStatus): void => listener(status)
    call(this.#status)
    this.#listeners.add(call)
    return () => void this.#listeners.delete(call)
  }

  /**
   * Syncs now, and resolves once all that either side had at the time of the call has been exchanged. While the link is
   * offline, it waits.
   * @throws `CLOSED` if the link closes first. If the link fails, it rejects with that error, which is one of
   * `db.sync`'s.
   * @example
   * const link = copy.sync(server.url, { token: 'secret', live: true })
   * await link.synced()
   * await copy.listCollections() // => ['books']
   */
  readonly synced = async (): Promise<SyncSummary> => {
    const summary = await (await this.#live).nextSync()
    if (summary) return summary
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

  #report({ state, error, last = this.#status.last }: SyncStatus): void {
    const before = this.#status
    if (state === before.state && error === before.error && last === before.last) return
    this.#status = { state, error, last }
    for (const listener of this.#listeners) {
      try {
        listener(this.#status)
      } catch (thrown) {
        reportUncaught(thrown)
      }
    }
  }
}

function printWarning(message: string): void {
  console.warn(`prollydb: ${message}`)
}

/** A listener's mistake must neither stop the link nor go unseen. */
function reportUncaught(error: unknown): void {
  console.error(error)
}
