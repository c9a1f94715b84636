/**
 * Spares a run of reads a look at the journal each. A handle that keeps looking writes a lease into the journal's store,
 * and trusts what it saw then for a few milliseconds. A writer reads the lease in the transaction of its write, and if
 * it is another's and new, lets that time pass before it acknowledges. So a read still sees every acknowledged write.
 *
 * Only durations are compared, so clocks need not agree, and a tab that freezes loses its lease by doing nothing.
 */
import { platform } from '../../base/platform.js'

const LEASE_MS = 10
/** A single write looks before and after, and should not make another tab's wait. */
const LOOKS_BEFORE_LEASE = 3
const COARSEST_CLOCK_MS = 100

/** A lease for a transaction to write. `take` reports that it has. */
export interface Offer {
  token: string
  take(): void
}

export class Lease {
  /** The lease last seen in the store. */
  #token: string | undefined
  #takenAt = -Infinity
  #othersSeenAt = -Infinity
  #recentLooks = 0
  #lookedAt = -Infinity
  #now = performance.now()
  /** The least that the clock has been seen to move. Browsers round it, some by more than a lease. */
  #tick = COARSEST_CLOCK_MS

  get isHeld(): boolean {
    return this.#readClock() - this.#takenAt + this.#tick < LEASE_MS
  }

  /** Counts a look that is about to start, and gives a lease if it should take one. */
  offer(token: string): Offer | undefined {
    const now = this.#readClock()
    this.#recentLooks = now - this.#lookedAt < 2 * LEASE_MS ? this.#recentLooks + 1 : 1
    this.#lookedAt = now
    if (this.#recentLooks <= LOOKS_BEFORE_LEASE || 2 * this.#tick >= LEASE_MS) return undefined
    return this.#offerAt(now, token)
  }

  /** Gives a lease for a write to carry, if the last one is running out, which spares a run of writes any looks. */
  renewal(token: string): Offer | undefined {
    const now = this.#readClock()
    const age = now - this.#takenAt
    return age > LEASE_MS / 4 && age < 2 * LEASE_MS ? this.#offerAt((this.#lookedAt = now), token) : undefined
  }

  /** Takes note of the lease that a transaction found. */
  see(token: string): void {
    if (token === this.#token) return
    this.#token = token
    this.#othersSeenAt = this.#readClock()
  }

  /** Timers are slowed in a hidden tab, so this waits by turns of the event loop. */
  async outlastOthers(): Promise<void> {
    const seenAt = this.#othersSeenAt
    while (this.#readClock() - seenAt < LEASE_MS + this.#tick) await platform.nextTurn()
  }

  #offerAt(now: number, token: string): Offer {
    return { token, take: () => void ((this.#token = token), (this.#takenAt = now)) }
  }

  #readClock(): number {
    const now = performance.now()
    if (now > this.#now) this.#tick = Math.min(this.#tick, now - this.#now)
    return (this.#now = now)
  }
}
