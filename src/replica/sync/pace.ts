const FIRST_REST_MS = 50
const LONGEST_REST_MS = 800
/** Merges further apart than this are not one race. */
const QUIET_MS = 500

/**
 * How soon a link acts on the server's news. While writers are racing, every client pulling each of their commits
 * would only slow them down, so the pulls are spaced out. At any other time they are made at once.
 */
export class Pace {
  #merges = 0
  #restEnd = 0

  /** How long news must still wait. */
  get restMs(): number {
    return Math.max(0, this.#restEnd - performance.now())
  }

  /** Takes note of a sync that began at `start`. A server's head that is a merge shows that two writers met. */
  afterSync(start: number, isAtMerge: boolean): void {
    if (start - this.#restEnd > QUIET_MS) this.#merges = 0
    this.#merges = isAtMerge ? this.#merges + 1 : 0
    const longest = this.#merges < 2 ? 0 : Math.min(FIRST_REST_MS * 4 ** (this.#merges - 2), LONGEST_REST_MS)
    this.#restEnd = performance.now() + longest * (0.5 + Math.random() / 2)
  }
}
