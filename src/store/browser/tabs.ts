/**
 * What the handles of one database tell each other outside IndexedDB. All of it is advice: a page outside a secure
 * context has no Web Locks, and its saves are just as safe.
 */
import { randomToken } from '../../base/bytes.js'
import { AbortError } from '../../base/errors.js'

/** A writer takes the turn away once it has heard nothing of it for this long. */
const TURN_WAIT_MS = 3000
/** A turn is announced again this often, if its work has moved on. */
const RENEW_MS = 250
/** A run of saves is announced this often. */
const ANNOUNCE_MS = 16

export interface Claim {
  /** Resolves once other tabs can see it. */
  made: Promise<void>
  release(): void
}

export class Tabs {
  /** Counts the store's own work, which keeps a turn as its holder's progress does. */
  progress = 0
  readonly #name: string
  readonly #handle = randomToken()
  readonly #locks = globalThis.navigator?.locks as LockManager | undefined
  readonly #channel: BroadcastChannel | undefined
  readonly #listeners = new Set<() => void>()
  /** Each starts a wait for the turn afresh. */
  readonly #waits = new Set<() => void>()
  #ownTurns = 0
  #hasHeardOfTurn = false
  #announcing: ReturnType<typeof setTimeout> | undefined
  #hasUnannounced = false

  constructor(database: string) {
    this.#name = `prollydb:${database}`
    try {
      const channel = (this.#channel = new BroadcastChannel(this.#name))
      channel.onmessage = ({ data }) => {
        if (data === 'turn') this.#hasHeardOfTurn = true
        for (const listener of data === 'turn' ? this.#waits : this.#listeners) listener()
      }
      // Under Node, as in tests, it would keep the process alive.
      ;(channel as { unref?(): void }).unref?.()
    } catch {
      // The page may not have one.
    }
  }

  watch(listener: () => void): () => void {
    const call = (): void => listener()
    this.#listeners.add(call)
    return () => this.#listeners.delete(call)
  }

  announceSave(): void {
    if (this.#announcing) return void (this.#hasUnannounced = true)
    this.#post(null)
    this.#hasUnannounced = false
    this.#announcing = setTimeout(() => {
      this.#announcing = undefined
      if (this.#hasUnannounced) this.announceSave()
    }, ANNOUNCE_MS)
  }

  async takeTurn(signal?: AbortSignal, progress = (): number => 0): Promise<() => void> {
    const end = await this.#lockTurn(signal)
    this.#ownTurns++
    this.#post('turn')
    let last = progress() + this.progress
    const renewing = setInterval(() => {
      const now = progress() + this.progress
      if (now !== last) this.#post('turn')
      last = now
    }, RENEW_MS)
    return () => (clearInterval(renewing), this.#ownTurns--, end())
  }

  /** Waits for the end of a turn that another handle has announced. */
  yieldToTurn(signal?: AbortSignal): Promise<void> | undefined {
    if (!this.#hasHeardOfTurn || this.#ownTurns > 0) return undefined
    this.#hasHeardOfTurn = false
    return this.#lockTurn(signal).then((end) => end())
  }

  /** Says that this handle is reading or writing a pack, until the claim is released or the tab ends. */
  claim(pack: string): Claim {
    const held = this.#lock(`${this.#name}:pack ${this.#handle} ${pack}`, { mode: 'shared' }).catch(() => () => {})
    return { made: held.then(() => {}), release: () => void held.then((release) => release()) }
  }

  /** The packs that other handles claim, or undefined if that cannot be known. */
  async claimedByOthers(): Promise<Set<string> | undefined> {
    const locks = await this.#locks?.query().catch(() => undefined)
    const prefix = `${this.#name}:pack `
    const claims = [...(locks?.held ?? []), ...(locks?.pending ?? [])]
      .filter(({ name }) => name?.startsWith(prefix))
      .map(({ name }) => name!.slice(prefix.length).split(' '))
    return locks && new Set(claims.filter(([handle]) => handle !== this.#handle).map(([, pack]) => pack))
  }

  close(): void {
    clearTimeout(this.#announcing)
    if (this.#hasUnannounced) this.#post(null)
    this.#channel?.close()
  }

  #post(message: 'turn' | null): void {
    try {
      this.#channel?.postMessage(message)
    } catch {
      // It has been closed.
    }
  }

  async #lockTurn(signal: AbortSignal | undefined): Promise<() => void> {
    if (signal?.aborted) throw new AbortError(signal.reason)
    const waiting = new AbortController()
    const stop = (): void => waiting.abort()
    let timer: ReturnType<typeof setTimeout> | undefined
    const wait = (): void => {
      clearTimeout(timer)
      timer = setTimeout(stop, TURN_WAIT_MS)
    }
    wait()
    this.#waits.add(wait)
    signal?.addEventListener('abort', stop)
    try {
      return await this.#lock(this.#name, { signal: waiting.signal })
    } catch {
      if (signal?.aborted) throw new AbortError(signal.reason)
      return await this.#lock(this.#name, { steal: true }).catch(() => () => {})
    } finally {
      clearTimeout(timer)
      this.#waits.delete(wait)
      signal?.removeEventListener('abort', stop)
    }
  }

  #lock(name: string, options: LockOptions): Promise<() => void> {
    return new Promise((resolve, reject) => {
      if (!this.#locks) resolve(() => {})
      else this.#locks.request(name, options, () => new Promise<void>((end) => resolve(end))).catch(reject)
    })
  }
}
