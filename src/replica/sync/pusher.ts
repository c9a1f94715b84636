/**
 * Sends a server the commits that it lacks: in one push if they fit, and otherwise in several, oldest first. A limit
 * may be a proxy's, which tells nobody its size, so it is found by halving.
 */
import { DocumentError, LimitError, NotFoundError, ProllyError } from '../../base/errors.js'
import { cidText, type Digest } from '../../codec/digest.js'
import { withStatus } from '../../http/client.js'
import { asHearsay, mayPass } from '../../http/passing.js'
import { holdsRoot } from '../history/held-roots.js'
import type { StoredCommit } from '../history/history.js'
import { carLackedBy } from '../transfer/export.js'
import type { Outgoing } from '../transfer/outgoing.js'
import type { Connection, Offer, Reading } from './connection.js'
import { commitsSince } from './have.js'
import type { SyncSettings, SyncSummary } from './options.js'
import type { Peer } from './peer.js'
import { SteppingStones } from './stepping-stones.js'
import { CarUpload } from './upload.js'

/** `stale` calls for a pull, and an offer for a merge. */
export type Outcome = 'accepted' | 'stale' | Offer

/** A little under nginx's default limit. A proxy may refuse by hanging up, and a page cannot read a refusal without CORS. */
const SUSPECT_BYTES = 1_000_000

const RAISE_LIMIT = "raise the limit: the server's { maxPushBytes }, or that of a proxy in front"

interface Piece {
  outgoing: Outgoing
  /** The server's commit. */
  base: Digest | undefined
  /** Whether the contents of the commits in between travel. */
  history: boolean
}

/** What the pieces of one `send` share. */
interface Sending {
  tip: Outgoing
  stones: SteppingStones
  base: Digest | undefined
  /** Whether `base` is a merge that only the server has saved. */
  isOnStone: boolean
  wantsOffer: boolean
  reading: Reading
}

export class Pusher {
  readonly pushed: SyncSummary['pushed'] = { commits: 0, bytes: 0 }
  /** How many of those were not merges, which a lost race makes more of. */
  landedWrites = 0
  /** The latest commit of our own database that has landed. */
  lastLanded: Digest | undefined
  /** Keeps our place among the pushes, if we come back at once. */
  ticket: string | undefined
  readonly #connection: Connection
  readonly #peer: Peer
  readonly #settings: SyncSettings
  #commitsAtOnce = Infinity
  #lastUpload: CarUpload | undefined
  #leastRefusedBytes = Infinity
  #presumes = true
  #mayCompress = true

  constructor(connection: Connection, peer: Peer, settings: SyncSettings) {
    this.#connection = connection
    this.#peer = peer
    this.#settings = settings
  }

  /** `tip` follows `base`. Whatever the outcome, some of its commits may have landed. */
  async send(tip: Outgoing, base: Digest | undefined, wantsOffer: boolean, reading: Reading): Promise<Outcome> {
    const stones = new SteppingStones(tip, this.#settings.merge, reading.task)
    const sending: Sending = { tip, stones, base, isOnStone: false, wantsOffer, reading }
    try {
      for (;;) {
        const outcome = await this.#sendSome(sending)
        if (outcome !== 'accepted' || sending.base === tip.commit.digest) return outcome
      }
    } finally {
      stones.close()
    }
  }

  /** Lands as many of the oldest unsent commits as fit in a push. */
  async #sendSome(sending: Sending): Promise<Outcome> {
    const unsent = await commitsSince(sending.stones.source, sending.tip.commit.digest, sending.base)
    const ends = unsent.length > 0 ? unsent.reverse() : [sending.tip.commit]
    for (;;) {
      const count = Math.min(this.#commitsAtOnce, ends.length)
      try {
        const outcome = await this.#sendUpTo(await heldFrom(sending.tip, ends, count - 1), sending, true)
        if (outcome === 'accepted' && 2 * this.#lastUpload!.bytes < this.#leastRefusedBytes) this.#commitsAtOnce *= 2
        return outcome
      } catch (error) {
        const isLarge = isTooLarge(error) || this.#mayBeTooLarge(error)
        if (isLarge && count > 1) {
          this.#leastRefusedBytes = Math.min(this.#leastRefusedBytes, this.#lastUpload!.bytes)
          this.#commitsAtOnce = Math.ceil(count / 2)
        } else if (isTooLarge(error) || (isAboutContents(error) && count < ends.length)) {
          return this.#sendPast(ends.slice(count - 1), error, sending)
        } else throw error
      }
    }
  }

  /**
   * The first of `ends` cannot land, but a later commit may have undone the cause, as by deleting a large document. So
   * this tries ever later ones, without the contents of those in between.
   */
  async #sendPast(ends: StoredCommit[], first: ProllyError, sending: Sending): Promise<Outcome> {
    let cause = first
    let isRestTooLarge = false
    for (let step = 1, at = 0; at < ends.length - 1; step *= 2) {
      at = Math.min(step, ends.length - 1)
      try {
        return await this.#sendUpTo(await heldFrom(sending.tip, ends, at), sending, false)
      } catch (error) {
        if (isAboutContents(error)) cause = error
        else if (!isTooLarge(error)) throw error
        isRestTooLarge = isTooLarge(error)
      }
    }
    if (isTooLarge(cause)) {
      const problem = `commit ${cidText(ends[0].digest)} is too large for a push by itself`
      const error = withStatus(
        new LimitError(`${cause.message}; ${problem}, so undo the change, or ${RAISE_LIMIT}`),
        cause.status,
      )
      throw mayPass(cause) ? asHearsay(error) : error
    }
    if (isRestTooLarge)
      cause.message += `; a later correction is too far on to share a push with this, unless you ${RAISE_LIMIT}`
    throw cause
  }

  async #sendUpTo(end: StoredCommit, sending: Sending, history: boolean): Promise<Outcome> {
    const { tip, stones, base, isOnStone } = sending
    const isTip = end.digest === tip.commit.digest
    if (isTip && isOnStone) {
      // The last merge is for our own database to make, and it should go with what is left.
      this.#commitsAtOnce = Infinity
      return 'stale'
    }
    const outgoing = isTip ? tip : await stones.to(end, base)
    const { digest, root } = outgoing.commit
    const outcome = await this.#push({ outgoing, base, history }, sending)
    this.ticket = typeof outcome === 'object' ? outcome.ticket : undefined
    if (typeof outcome === 'object' && isOnStone) {
      // It builds on a commit that our database lacks.
      outcome.incoming?.close()
      return 'stale'
    }
    if (outcome !== 'accepted') return outcome
    const landed = await commitsSince(outgoing.source, digest, base)
    this.landedWrites += landed.filter(({ parents }) => parents.length < 2).length
    this.pushed.commits += landed.length
    this.pushed.bytes += this.#lastUpload!.bytes
    this.lastLanded = end.digest
    sending.base = digest
    sending.isOnStone = digest !== end.digest && digest !== tip.commit.digest
    if (!sending.isOnStone) this.#peer.head = { commit: digest, root, isKept: true }
    return outcome
  }

  /** One CAR, sent again more plainly if the server turns out not to be as we took it to be. */
  async #push({ outgoing, base, history }: Piece, { wantsOffer, reading }: Sending): Promise<Outcome> {
    for (;;) {
      const options = { task: reading.task, history, presumes: this.#presumes }
      const isGzipped = this.#mayCompress && this.#peer.acceptsGzip
      const upload = new CarUpload(() => carLackedBy(outgoing, base ? [base] : [], options), isGzipped)
      this.#lastUpload = upload
      try {
        return await this.#connection.push(upload, { base, ticket: this.ticket, wantsOffer }, reading)
      } catch (error) {
        if (!isRefusal(error)) throw error
        const { code, status } = error
        // Earlier releases miss a presumed tree only when they come to one of its blocks.
        if (this.#presumes && (code === 'MISSING_BASE' || code === 'MISSING_BLOCK')) this.#presumes = false
        // A gateway may forbid the encoding, or drop its header.
        else if (isGzipped && (status === 400 || status === 415 || code === 'CORRUPT' || code === 'NOT_A_DATABASE'))
          this.#mayCompress = false
        else throw error
      }
    }
  }

  #mayBeTooLarge(error: unknown): boolean {
    // A proxy says 502 if the server hung up on it.
    const isUnanswered = error instanceof ProllyError && error.code === 'NETWORK' && (error.status ?? 502) === 502
    return isUnanswered && this.#lastUpload !== undefined && this.#lastUpload.sentBytes > SUSPECT_BYTES
  }
}

/** The first commit from `at` on whose contents have not been pruned. The last is the tip. */
async function heldFrom({ source }: Outgoing, ends: StoredCommit[], at: number): Promise<StoredCommit> {
  while (at < ends.length - 1 && !(await holdsRoot(source, ends[at].root))) at++
  return ends[at]
}

function isRefusal(error: unknown): error is ProllyError & { status: number } {
  return error instanceof ProllyError && error.status !== undefined
}

function isTooLarge(error: unknown): error is LimitError & { status: number } {
  return error instanceof LimitError && isRefusal(error)
}

/** Whether the state of another commit might fare better, with the server or in a merge with it. */
function isAboutContents(error: unknown): error is ProllyError {
  if (error instanceof DocumentError || error instanceof NotFoundError) return true
  return error instanceof ProllyError && (error.status === 403 || error.code === 'KEY_MISMATCH')
}
