/** Getting the lock of a folder's latest journal, and learning at the end whether it stayed ours. */
import { StoreError } from '../../base/errors.js'
import { tryQuietly } from '../../base/node/file.js'
import { THRESHOLDS } from '../log/thresholds.js'
import type { Folder } from './files/folder.js'
import { type Journal, UnknownOutcome, unknownOutcome } from './journal/journal.js'
import { type Claim, JournalLock } from './lock/lock.js'
import type { Turn } from './lock/turn.js'
import { type FolderReader, NAMES_LEASE_MS } from './reader.js'

/** The time from a claim to its release. Nothing may be waited for during it. */
export class Tenure {
  readonly journalNumber: number
  readonly claim: Claim
  readonly isLockFull: boolean
  /** How many of the journal's bytes must count for our change to: 0 with no change, Infinity if it started the next. */
  wroteTo = 0
  #lock: JournalLock | undefined
  #wasOusted = true

  constructor(journalNumber: number, lock: JournalLock, claim: Claim) {
    this.journalNumber = journalNumber
    this.#lock = lock
    this.claim = claim
    this.isLockFull = lock.size > THRESHOLDS.lockBytes
  }

  /** After the end: whether another writer may have taken the lock, and so decided whether our change counts. */
  get isInDoubt(): boolean {
    return this.#wasOusted && this.wroteTo > 0
  }

  /** Releases the lock, unless that has been tried. */
  end(): void {
    const lock = this.#lock
    this.#lock = undefined
    try {
      if (lock) this.#wasOusted = !lock.release(this.claim)
    } catch (error) {
      throw this.wroteTo > 0 ? unknownOutcome(error) : error
    }
  }

  /** Returns the error to report. A failed record is erased, but whoever ousted us may have copied it first. */
  endAfter(failure: unknown): unknown {
    tryQuietly(() => this.end())
    return this.isInDoubt && !(failure instanceof UnknownOutcome) ? unknownOutcome(failure) : failure
  }
}

export class Tenures {
  /** The journal to which the last tenure added a record. */
  appendedTo: Journal | undefined
  readonly #folder: Folder
  readonly #reader: FolderReader
  readonly #turn: Turn
  #open: { journalNumber: number; lock: JournalLock } | undefined
  /** When the folder's names were last looked at under the lock. */
  #lookedAt = 0

  constructor(folder: Folder, reader: FolderReader, turn: Turn) {
    this.#folder = folder
    this.#reader = reader
    this.#turn = turn
  }

  /** After a try that failed: for how long the lock's holder had been silent. */
  get silentMs(): number {
    return this.#open?.lock.silentMs ?? 0
  }

  /** On success the reader has every record. Undefined if the folder is another writer's, or has a newer journal. */
  tryToBegin(yieldsToTurns = false): Tenure | undefined {
    const { journal, journalNumber } = this.#reader
    const mustYield = (): boolean => yieldsToTurns && this.#turn.isAnothers()
    const mayCarryOn = this.appendedTo === journal && performance.now() - this.#lookedAt < NAMES_LEASE_MS
    this.appendedTo = undefined
    if (!mayCarryOn && mustYield()) return undefined

    const lock = this.#lockOf(journalNumber)
    const claim = lock.claim()
    if (claim === 'busy') {
      // The holder may have moved on to a new journal, and died before it released this one.
      this.#reader.refresh()
      return undefined
    }
    const tenure = new Tenure(journalNumber, lock, claim)
    // In a run of our own writes nothing can have changed, since every other writer takes the lock, even for a turn.
    if (mayCarryOn && lock.isUninterrupted && !lock.isLost) return tenure
    try {
      if (this.#isLatest(journalNumber) && !lock.isLost && !mustYield()) return tenure
    } catch (error) {
      throw tenure.endAfter(error)
    }
    if (lock.isLost) this.close()
    else tenure.end()
    return undefined
  }

  close(): void {
    this.#open?.lock.close()
    this.#open = undefined
  }

  #isLatest(journalNumber: number): boolean {
    const reader = this.#reader
    this.#lookedAt = performance.now()
    reader.refresh()
    const journal = reader.journal!
    // A journal that seems replaced may just have been renamed or superseded, which a second look shows.
    if (journal.isReplaced && reader.journalNumber === journalNumber) {
      reader.refresh()
      const problem = 'was removed or replaced while the database was open; close it and open it again'
      if (reader.journal === journal) throw new StoreError('IO', `${journal.path} ${problem}`)
    }
    return reader.journalNumber === journalNumber
  }

  #lockOf(journalNumber: number): JournalLock {
    if (this.#open?.journalNumber !== journalNumber) {
      this.close()
      this.#open = { journalNumber, lock: new JournalLock(this.#folder.lock(journalNumber)) }
    }
    return this.#open.lock
  }
}
