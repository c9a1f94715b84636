/**
 * Lines up the clients that race to push. One that is told to merge keeps its place for a moment, so its next push
 * lands. Without that, each push makes every rival merge again, and a distant client never wins. Safety does not rest on it.
 */
import { randomUUID } from 'node:crypto'
import { Refusal } from '../request/answer.js'
import { Turns } from '../request/limits.js'

/** After this long the line moves on, so that a large push or a client that has gone holds nobody up. */
const FIRST_HOLD_MS = 1000
/** A client that comes back too late gets twice as long the next time, up to this. */
const LONGEST_HOLD_MS = 4000
/** The longest that news waits for the line to empty. */
const LONGEST_HUSH_MS = 2000

export interface Place {
  /** Lets its holder's next push take up this place again. It starts with the time for which the place is held. */
  ticket: string
  leave(): void
}

export class PushLine {
  readonly #turns: Turns
  #front: Place | undefined
  #waiting = 0
  #hush: { ended: Promise<void>; end(): void } | undefined

  constructor(patience: number) {
    this.#turns = new Turns(1, patience, 'pushes')
  }

  /** Waits for the front of the line, unless `ticket` holds it. Undefined if that takes too long; the push then just races. */
  async enter(ticket: string, signal: AbortSignal): Promise<Place | undefined> {
    if (ticket === this.#front?.ticket) return this.#front
    const holdMs = Math.min(Math.max(2 * parseInt(ticket) || 0, FIRST_HOLD_MS), LONGEST_HOLD_MS)
    this.#waiting++
    try {
      const endTurn = await this.#turns.take(signal)
      const leave = (): void => {
        if (this.#front !== place) return
        clearTimeout(timer)
        this.#front = undefined
        if (this.#waiting === 0) this.#hush?.end()
        endTurn()
      }
      const timer = setTimeout(leave, holdMs).unref()
      const place = { ticket: `${holdMs}-${randomUUID()}`, leave }
      return (this.#front = place)
    } catch (error) {
      if (error instanceof Refusal) return undefined
      throw error
    } finally {
      this.#waiting--
    }
  }

  /** Resolves when news is worth telling. While pushes are waiting, what a listener pulled would be out of date at once. */
  lull(): Promise<void> | undefined {
    if (this.#waiting > 0 && !this.#hush) {
      let resolve: () => void
      const ended = new Promise<void>((given) => (resolve = given))
      const end = (): void => {
        clearTimeout(timer)
        this.#hush = undefined
        resolve()
      }
      const timer = setTimeout(end, LONGEST_HUSH_MS)
      this.#hush = { ended, end }
    }
    return this.#hush?.ended
  }
}
