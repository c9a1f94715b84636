/** The work behind a link: it syncs whenever either side says that it has changed, and reconnects after a failure. */
import type { Digest } from '../../codec/digest.js'
import { onChange } from '../../engine/state/changes.js'
import type { WriteQueue } from '../../engine/write/queue.js'
import { mayPass } from '../../http/passing.js'
import { isToDocument } from '../../store/write-log.js'
import { readCommit } from '../history/history.js'
import type { LinkWork } from '../link/link.js'
import { Backoff, Pause, whenOnline } from '../link/waits.js'
import { Connection } from './connection.js'
import { Listener } from './listener.js'
import type { SyncSettings, SyncStatus, SyncSummary } from './options.js'
import { Pace } from './pace.js'
import { Peer } from './peer.js'
import { isAhead, Round } from './round.js'

type Waiter = (result: { value: SyncSummary } | undefined) => void

/** What one stream of events has said. */
interface Heard {
  /** Until an event has come, they may be held back, and the link would not hear of a change. */
  isFlowing?: boolean
  /** The server's commit, until that has been acted on. */
  news?: { commit: Digest | undefined }
  failure?: Error
}

export class LiveSync implements LinkWork<SyncSummary> {
  readonly #queue: WriteQueue
  readonly #settings: SyncSettings
  readonly #peer: Peer
  readonly #report: (status: SyncStatus) => void
  readonly #stop = new AbortController()
  readonly #idle = new Pause()
  readonly #backoff = new Backoff()
  readonly #waiters: Waiter[] = []
  #connection: Connection | undefined
  #listener: Listener | undefined
  #mayHaveWork = false
  #keptCommit: Digest | undefined

  constructor(queue: WriteQueue, settings: SyncSettings, report: (status: SyncStatus) => void) {
    this.#queue = queue
    this.#settings = settings
    this.#peer = Peer.of(queue, settings.url)
    this.#report = report
  }

  /** Resolves when the link or the database is closed, and rejects with a failure that will not pass. */
  async run(): Promise<void> {
    const { signal } = this.#settings
    const stopListening = onChange(this.#queue.states, () => (this.#isEnded() ? this.#end() : this.#wake()))
    signal?.addEventListener('abort', this.#end)
    const stopHurrying = whenOnline(this.#backoff.interrupt)
    try {
      await this.#stayConnected()
    } finally {
      stopHurrying()
      signal?.removeEventListener('abort', this.#end)
      stopListening()
      this.#end()
      for (const waiter of this.#waiters.splice(0)) waiter(undefined)
    }
  }

  /** The next sync that starts and succeeds, or undefined if the link ends first. */
  nextSync(): Promise<{ value: SyncSummary } | undefined> {
    if (this.#isEnded()) return Promise.resolve(undefined)
    this.#backoff.interrupt()
    this.#wake()
    return new Promise((resolve) => this.#waiters.push(resolve))
  }

  async #stayConnected(): Promise<void> {
    while (!this.#isEnded()) {
      try {
        await this.#follow((this.#connection = new Connection(this.#settings)))
      } catch (error) {
        if (this.#isEnded()) return
        if (!mayPass(error)) throw error
        this.#disconnect()
        // It starts first, so that a listener which closes the link cuts it short.
        const waiting = this.#backoff.wait()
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
        if (heard.isFlowing) this.#backoff.noteSuccess()
        this.#report({ state: restMs ? 'syncing' : heard.isFlowing ? 'synced' : 'connecting', last })
        await waiting
      }
    }
  }

  async #sync(connection: Connection, mustPull: boolean): Promise<SyncSummary> {
    const answered = this.#waiters.length
    const settings = { ...this.#settings, signal: this.#stop.signal }
    const summary = await new Round(this.#queue, connection, settings).run({ mustPull })
    for (const waiter of this.#waiters.splice(0, answered)) waiter({ value: summary })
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
