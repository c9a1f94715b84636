/**
 * Chooses the one tab that keeps the link for all that share a database. It only saves requests: links that work side by
 * side lose nothing. So a leader that stops answering, as a frozen tab does, is simply deposed.
 */
import type { ErrorCode } from '../../base/errors.js'
import type { LinkStatus } from '../../replica/link/link.js'

const PING_MS = 2000
const MISSED_PINGS = 2

/** What the leader tells the others. */
interface Word {
  state: LinkStatus['state']
  error?: { message: string; code?: ErrorCode; status?: number }
}

export class Leadership {
  isLeader = true
  /** How the leader's link is doing, while this is not it. */
  leaders: LinkStatus = { state: 'connecting' }
  readonly #name: string
  readonly #onChange: () => void
  readonly #locks = globalThis.navigator?.locks as LockManager | undefined
  readonly #channel: BroadcastChannel | undefined
  readonly #timer: ReturnType<typeof setInterval> | undefined
  #candidacy: AbortController | undefined
  #word: Word = { state: 'connecting' }
  #missed = 0

  /** With no `database`, or no Web Locks, every link leads. */
  constructor(database: string | undefined, onChange: () => void) {
    this.#name = `prollydb:${database}:link`
    this.#onChange = onChange
    if (database === undefined || !this.#locks) return
    const channel = (this.#channel = new BroadcastChannel(this.#name))
    channel.onmessage = ({ data }: MessageEvent<Word | 'ping'>) => {
      if (data !== 'ping') this.#hear(data)
      else if (this.isLeader) channel.postMessage(this.#word)
    }
    this.#timer = setInterval(() => this.#ping(), PING_MS)
    this.#stand()
    this.#ping()
  }

  /** Passes on this link's status, if it leads. */
  tell({ state, error }: LinkStatus): void {
    if (state === this.#word.state && error?.message === this.#word.error?.message) return
    this.#word = { state, error: error && { message: error.message, code: error.code, status: error.status } }
    if (this.isLeader) this.#channel?.postMessage(this.#word)
  }

  close(): void {
    clearInterval(this.#timer)
    this.#channel?.close()
    this.#candidacy?.abort()
    this.isLeader = false
  }

  #hear({ state, error }: Word): void {
    this.#missed = 0
    if (this.isLeader || (state === this.leaders.state && error?.message === this.leaders.error?.message)) return
    this.leaders = { state, error: error && Object.assign(new Error(error.message), error) }
    this.#onChange()
  }

  #ping(): void {
    if (this.isLeader) return
    if (this.#missed++ >= MISSED_PINGS) this.#stand(true)
    this.#channel!.postMessage('ping')
  }

  #stand(deposes = false): void {
    this.#candidacy?.abort()
    const { signal } = (this.#candidacy = new AbortController())
    this.isLeader = false
    this.#missed = 0
    const lead = (): Promise<unknown> | undefined => {
      if (signal.aborted) return undefined
      this.isLeader = true
      this.#onChange()
      return new Promise((resign) => signal.addEventListener('abort', resign))
    }
    this.#locks!.request(this.#name, deposes ? { steal: true } : { signal }, lead).catch((error: Error) => {
      if (signal.aborted) return
      // Another tab has deposed this one, or else the page may not have locks.
      if (error.name === 'AbortError') this.#stand()
      else this.isLeader = true
      this.#onChange()
    })
  }
}
