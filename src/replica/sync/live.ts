/** The work behind a link: it syncs whenever either side says that it has changed, and reconnects after a failure. */
import type { Digest } from '../../codec/digest.js'
import { onChange } from '../../engine/state/changes.js'
import type { WriteQueue } from '../../engine/write/queue.js'
import { mayPass } from '../../http/passing.js'
import { isToDocument } from '../../store/write-log.js'
import { readCommit } from '../history/history.js'
import { Connection } from './connection.js'
import { Listener } from './listener.js'
import type { SyncSettings, SyncStatus, SyncSummary } from './options.js'
import { Pace, Pause } from './waits.js'
import { Peer } from './peer.js'
import { isAhead, Round } from './round.js'

const FIRST_BACKOFF_MS = 200
const LONGEST_BACKOFF_MS = 15_000
/** A connection that was in step for less than this does not reset the backoff, or a flapping one would be polled. */
const STEADY_MS = 5000

type Waiter = (summary: SyncSummary | undefined) => void

/** What one stream of events has said. */
interface Heard {
  /** Until an event has come, they may be held back, and the link would not hear of a change. */
  isFlowing?: boolean
  /** The server's commit, until that has been acted on. */
  news?: { commit: Digest | undefined }
  failure?: Error
}

export class LiveSync {
  readonly #queue: WriteQueue
  readonly #settings: SyncSettings
  readonly #peer: Peer
  readonly #report: (status: SyncStatus) => void
  readonly #stop = new AbortController()
  readonly #idle = new Pause()
  readonly #backoff = new Pause()
  readonly #waiters: Waiter[] = []
  #connection: Connection | undefined
  #listener: Listener | undefined
  #mayHaveWork = false
  #keptCommit: Digest | undefined
  #inStepSince: number | undefined

  constructor(queue: WriteQueue, settings: SyncSettings, report: (status: SyncStatus) => void) {
    this.#queue = queue
    this.#settings = settings
    this.#peer = Peer.of(queue, settings.url)
    this.#report = report
  }

  /** Resolves when the link or the database is closed, and rejects with a failure that will not pass. */
  async run(): Promise<void> {
    const { signal } = this.#settings
    // Only browsers have this event.
    const host = globalThis as Partial<Pick<EventTarget, 'addEventListener' | 'removeEventListener'>>
    const stopListening = onChange(this.#queue.states, () => (this.#isEnded() ? this.#end() : this.#wake()))
    signal?.addEventListener('abort', this.#end)
    host.addEventListener?.('online', this.#backoff.interrupt)
    try {
      await this.#stayConnected()
    } finally {
      host.removeEventListener?.('online', this.#backoff.interrupt)
      signal?.removeEventListener('abort', this.#end)
      stopListening()
      this.#end()
      for (const waiter of this.#waiters.splice(0)) waiter(undefined)
    }
  }

  /** The next sync that starts and succeeds, or undefined if the link ends first. */
  nextSync(): Promise<SyncSummary | undefined> {
    if (this.#isEnded()) return Promise.resolve(undefined)
    this.#backoff.interrupt()
    this.#wake()
    return new Promise((resolve) => this.#waiters.push(resolve))
  }

  async #stayConnected(): Promise<void> {
    for (let failures = 0; !this.#isEnded(); failures++) {
      this.#inStepSince = undefined
      try {
        await this.#follow((this.#connection = new Connection(this.#settings)))
      } catch (error) {
        if (this.#isEnded()) return
        if (!mayPass(error)) throw error
        this.#disconnect()
        if (performance.now() - (this.#inStepSince ?? Infinity) > STEADY_MS) failures = 0
        const longest = Math.min(FIRST_BACKOFF_MS * 2 ** failures, LONGEST_BACKOFF_MS)
        // It starts first, so that a listener which closes the link cuts it short.
        const waiting = this.#backoff.wait(longest * (0.5 + Math.random() / 2))
        this.#report({ state: 'offline', error })
        await waiting
      }
    }
  }

  /** A sync under way outlasts a broken stream of events, since a long one might otherwise never finish. */
  async #follow(connection: Connection): Promise<void> {
    const heard: Heard = {}
    this.#listener = new Listener(this.#settings, (commit) => {
      heard.isFlowing = true
      heard.news = { commit }
      this.#wake()
    })
    this.#listener.run().catch((error: Error) => {
      heard.failure = error
      this.#wake()
    })
    let last = await this.#sync(connection, true)
    const pace = new Pace()
    while (!this.#isEnded()) {
      this.#mayHaveWork = false
      if (heard.failure) throw heard.failure
      if (heard.news?.commit === this.#peer.head?.commit) heard.news = undefined
      const restMs = heard.news ? pace.restMs : undefined
      const mustPull = this.#waiters.length > 0 || restMs === 0
      if (mustPull) heard.news = undefined
      if (mustPull || (await this.#hasUnsent())) {
        this.#report({ state: 'syncing', last })
        const start = performance.now()
        last = await this.#sync(connection, mustPull)
        pace.afterSync(start, await this.#isAtMerge())
      } else if (!this.#mayHaveWork) {
        const waiting = this.#idle.wait(restMs)
        if (heard.isFlowing) this.#inStepSince ??= performance.now()
        this.#report({ state: restMs ? 'syncing' : heard.isFlowing ? 'synced' : 'connecting', last })
        await waiting
      }
    }
  }

  async #sync(connection: Connection, mustPull: boolean): Promise<SyncSummary> {
    const answered = this.#waiters.length
    const settings = { ...this.#settings, signal: this.#stop.signal }
    const summary = await new Round(this.#queue, connection, settings).run({ mustPull })
    for (const waiter of this.#waiters.splice(0, answered)) waiter(summary)
    return summary
  }

  async #isAtMerge(): Promise<boolean> {
    const { commit, isKept } = this.#peer.head!
    if (!commit || !isKept) return false
    return (await readCommit((await this.#queue.states.latest()).snapshot, commit)).parents.length > 1
  }

  async #hasUnsent(): Promise<boolean> {
    if (this.#settings.direction === 'pull') return false
    const state = await this.#queue.states.latest()
    const server = this.#peer.head!
    // A reader's own commits stay here. Once a sync has let them be, they are no reason for another.
    const isSame = !state.overlay.writes().some(isToDocument) && state.head.root === server.root
    if (isSame && state.head.commit === this.#keptCommit) return false
    if (isSame) this.#keptCommit = state.head.commit
    return isAhead(state, server)
  }

  #disconnect(): void {
    this.#connection?.close()
    this.#listener?.close()
  }

  #wake(): void {
    this.#mayHaveWork = true
    this.#idle.interrupt()
  }

  #isEnded(): boolean {
    return this.#stop.signal.aborted || this.#queue.states.isClosed || this.#settings.signal?.aborted === true
  }

  readonly #end = (): void => {
    this.#stop.abort()
    this.#disconnect()
    this.#backoff.interrupt()
    this.#wake()
  }
}
