/** Tells listeners that a database has changed, whoever changed it. Nothing runs while nobody listens. */
import { sharingRuns } from '../../base/task.js'
import type { Snapshot } from '../../store/store.js'
import type { StateReader } from './state-reader.js'

/** How often a store is asked. Where it sends word of changes, this only makes up for word that was lost. */
const POLL_MS = 1000

const feeds = new WeakMap<StateReader, Feed>()

/**
 * Calls `listener` soon after the store may have changed, when looking at it fails, and when the handle closes. It
 * must not throw. Nothing here makes a checkpoint or shows a root. Until the returned function is called or the handle
 * closes, the process stays alive.
 */
export function onChange(states: StateReader, listener: () => void): () => void {
  const feed = feeds.get(states) ?? new Feed(states)
  // A wrapper lets one function listen twice.
  const call = (): void => listener()
  feed.listeners.add(call)
  return () => {
    if (feed.listeners.delete(call) && feed.listeners.size === 0) feed.stop()
  }
}

/** One for each handle that has listeners, so that they share its looks at the store. */
class Feed {
  readonly listeners = new Set<() => void>()
  readonly #states: StateReader
  readonly #timer: ReturnType<typeof setInterval>
  readonly #unwatch: (() => void) | undefined
  /** What the listeners last heard of. Undefined after a failure, so that they hear of the recovery too. */
  #told: Snapshot | undefined

  constructor(states: StateReader) {
    this.#states = states
    this.#told = states.last.snapshot
    const lookInTurn = sharingRuns(() => this.#look())
    const look = (): void => void lookInTurn()
    this.#timer = setInterval(look, POLL_MS)
    if (states.isClosed) queueMicrotask(this.#tell)
    else this.#unwatch = states.store.watch?.(look)
    states.listeners.add(this.#tell)
    feeds.set(states, this)
  }

  stop(): void {
    if (feeds.get(this.#states) !== this) return
    feeds.delete(this.#states)
    this.#states.listeners.delete(this.#tell)
    clearInterval(this.#timer)
    this.#unwatch?.()
  }

  readonly #tell = (): void => {
    this.#told = this.#states.last.snapshot
    if (this.#states.isClosed) this.stop()
    for (const listener of this.listeners) listener()
  }

  async #look(): Promise<void> {
    if (feeds.get(this.#states) !== this) return
    try {
      if ((await this.#states.latest()).snapshot !== this.#told) this.#tell()
    } catch {
      // The listeners meet the failure when they read.
      this.#tell()
      this.#told = undefined
    }
  }
}
