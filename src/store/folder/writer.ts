/** Every change to a folder goes through here: it takes the lock, readies the journal, and adds one record or starts a new journal. */
import { StoreError } from '../../base/errors.js'
import { syncFolder, syncFolderIfAllowed, tryQuietly } from '../../base/node/file.js'
import { finishSteps, type Steps } from '../../base/steps.js'
import { sleep } from '../../base/task.js'
import type { MemoryPack } from '../pack/memory-pack.js'
import { THRESHOLDS } from '../thresholds.js'
import type { Folder } from './files/folder.js'
import { Format1Handover } from './format-1.js'
import { Journal, UnknownOutcome, unknownOutcome } from './journal/journal.js'
import { encodeTreeRecord, type Layout, type Ledger, NEW_LAYOUT } from './ledger.js'
import { type Claim, JournalLock } from './lock/lock.js'
import type { Turn } from './lock/turn.js'
import type { DiskReader } from './reader.js'
import { Staging } from './staging.js'

/**
 * A reader trusts its last look at the journal for this long, and a writer lets this long pass before it acknowledges.
 * So a read sees every write acknowledged before it, without a system call each.
 */
export const LEASE_MS = 0.1
/** The same for the look for a new journal, which costs more and seldom finds one. */
export const NAMES_LEASE_MS = 2
/** A holder that was ousted can learn the fate of its write until this many others have been. */
const KEPT_OUSTINGS = 16

/** What to do once the lock is held. */
export interface FolderChange {
  /** Blocks to save with it. Their packs must be synced. */
  staging?: Staging
  /** Whether it changes the contents or the history, and so must wait for another writer's turn to end. */
  yieldsToTurns: boolean
  /** Whether its records replace the journal, rather than add to it. */
  startsJournal?: boolean
  /** Whether the change still applies to the latest state. */
  appliesTo(ledger: Ledger): boolean
  /** The bodies of the records to write, given the ids of the staged packs. Only a new journal takes several. */
  records(ledger: Ledger, packs: string[]): Uint8Array[]
}

/** `again`: the folder has been readied, or another writer got ahead. `wait`: it is somebody else's for now. */
type Outcome = 'saved' | 'refused' | 'again' | 'wait'

const sleeper = new Int32Array(new SharedArrayBuffer(4))

export class DiskWriter {
  readonly #folder: Folder
  readonly #reader: DiskReader
  readonly #turn: Turn
  readonly #handover: Format1Handover
  #lock: { journal: number; lock: JournalLock } | undefined
  /** The journal whose name is known to be durable, and under which the folder was last tidied. */
  #prepared: Journal | undefined
  /** A journal whose name `confirm` has made durable. */
  #named: Journal | undefined
  /** A byte of the last change in its journal, counted from 1, or Infinity if it started the next. */
  #wroteTo = 0
  #visibleAt = 0
  /** The journal to which the last attempt added a record, and when the folder's names were last looked at under its lock. */
  #appendedTo: Journal | undefined
  #lookedAt = 0
  /** A time at which the reader was certain to have every record. */
  currentAt = -Infinity

  constructor(folder: Folder, reader: DiskReader, turn: Turn) {
    this.#folder = folder
    this.#reader = reader
    this.#turn = turn
    this.#handover = new Format1Handover(folder)
  }

  /** Returns whether the change applied. With `blocking` it never yields, but holds the thread while it waits. */
  *save(change: FolderChange, blocking = false): Steps<boolean> {
    for (;;) {
      const number = this.#reader.journalNumber
      const { outcome, wasOusted } = this.#attempt(change)
      if (wasOusted) this.currentAt = -Infinity
      if (outcome === 'saved' && wasOusted && !(yield* this.#survivedOusting(number, blocking))) return false
      if (outcome === 'refused') return false
      if (outcome === 'saved') break
      if (outcome === 'again') continue
      const ms = 0.5 + Math.random() * 3
      if (blocking) Atomics.wait(sleeper, 0, 0, ms)
      else yield sleep(ms)
    }
    const leasesEnd = Math.max(this.#visibleAt + LEASE_MS, this.#reader.openedAt + NAMES_LEASE_MS)
    while (performance.now() < leasesEnd);
    return true
  }

  /** Takes the lock for nothing, which finishes a handover or an ousting, and replaces the journal if that is due. */
  *ready(blocking = false): Steps {
    yield* this.save({ yieldsToTurns: false, appliesTo: () => true, records: () => [] }, blocking)
  }

  /** Ends another writer's run of writes, so that it looks for a turn before its next. */
  *interrupt(): Steps {
    yield* this.save({ yieldsToTurns: false, appliesTo: () => false, records: () => [] })
  }

  /**
   * Makes durable what has been read, whose writer may have died before its syncs. Returns whether `appliesTo`
   * still holds. It needs write access only if the last record is in doubt.
   */
  *confirm(appliesTo: FolderChange['appliesTo'], blocking: boolean): Steps<boolean> {
    const { journal, ledger } = this.#reader
    if (!journal || ledger.isFormat1) return true
    if (journal.isInDoubt) return yield* this.save({ yieldsToTurns: false, appliesTo, records: () => [] }, blocking)
    if (journal !== this.#prepared && journal !== this.#named) syncFolderIfAllowed(this.#folder.path)
    this.#named = journal
    return appliesTo(ledger)
  }

  get isJournalFull(): boolean {
    const { journal, ledger } = this.#reader
    return (
      (journal?.end ?? 0) - ledger.logRecordBytes > THRESHOLDS.journalBytes + 32 * ledger.logRecords.length + 1024 ||
      ledger.records - ledger.logRecords.length > THRESHOLDS.journalRecords
    )
  }

  close(): void {
    this.#lock?.lock.close()
  }

  #attempt(change: FolderChange): { outcome: Outcome; wasOusted?: boolean } {
    const reader = this.#reader
    if (!reader.journal) return { outcome: this.#createFolder() }
    const mayCarryOn = this.#appendedTo === reader.journal && performance.now() - this.#lookedAt < NAMES_LEASE_MS
    const yields = (): boolean => change.yieldsToTurns && this.#turn.isAnothers()
    this.#appendedTo = undefined
    if (!mayCarryOn && yields()) return { outcome: 'wait' }
    const { journalNumber } = reader
    const lock = this.#lockOf(journalNumber)
    const claim = lock.claim()
    if (claim === 'busy') {
      // The holder may have moved on to a new journal, and died before it released this one.
      reader.refresh()
      return { outcome: 'wait' }
    }
    let outcome: Outcome
    this.#wroteTo = 0
    try {
      // In a run of our own writes nothing can have changed, since every other writer takes the lock, even for a turn.
      const isInRun = mayCarryOn && lock.isUninterrupted && !lock.isLost
      if (!isInRun) this.#lookAround(lock)
      if (reader.journalNumber !== journalNumber || !this.#lock) outcome = 'again'
      else outcome = !isInRun && yields() ? 'wait' : this.#underLock(change, claim)
    } catch (error) {
      let wasOusted = true
      tryQuietly(() => (wasOusted = !lock.release(claim)))
      // Whoever ousted us may have copied the record before it was erased.
      throw wasOusted && this.#wroteTo > 0 && !(error instanceof UnknownOutcome) ? this.#inDoubt(change, error) : error
    }
    try {
      return { outcome, wasOusted: this.#lock !== undefined && !lock.release(claim) && this.#wroteTo > 0 }
    } catch (error) {
      throw outcome === 'saved' ? unknownOutcome(error) : error
    }
  }

  #lookAround(lock: JournalLock): void {
    const reader = this.#reader
    const { journalNumber } = reader
    this.#lookedAt = performance.now()
    reader.refresh()
    if (reader.journal!.isReplaced && reader.journalNumber === journalNumber) this.#refuseIfReplaced()
    if (lock.isLost) this.#dropLock()
  }

  #underLock(change: FolderChange, claim: Claim): Outcome {
    const { ledger } = this.#reader
    const journal = this.#reader.journal!
    if (ledger.isFormat1) return this.#handover.advance(journal, this.#reader.journalNumber) ? this.#migrate() : 'wait'
    if (claim === 'ousted') return this.#replaceJournal(true)
    if (!change.appliesTo(ledger)) return 'refused'
    journal.confirm()
    if (journal !== this.#prepared) this.#prepare(journal)
    const { staging, startsJournal } = change
    // The journal's document tables count as newer than any pack's, so they move to a pack before another is added.
    const addsPacks = staging !== undefined && !staging.memory
    if (!startsJournal && (this.isJournalFull || (addsPacks && !ledger.recent.isEmpty)))
      return this.#replaceJournal(false)

    const records = change.records(ledger, staging?.name(this.#reader.journalNumber) ?? [])
    if (records.length === 0) return 'saved'
    if (startsJournal) return this.#startJournal(records, staging) ? 'saved' : 'again'
    this.#wroteTo = journal.end + 1
    try {
      this.#visibleAt = journal.append(records[0])
    } catch (error) {
      throw error instanceof UnknownOutcome ? this.#inDoubt(change, error) : error
    }
    staging?.handOver()
    this.#appendedTo = journal
    this.currentAt = performance.now()
    // The write has succeeded, so a failure to open its packs is left for the next read to meet.
    tryQuietly(() => this.#reader.takeSnapshot())
    return 'saved'
  }

  #inDoubt({ staging }: FolderChange, error: unknown): unknown {
    staging?.handOver()
    return error instanceof UnknownOutcome ? error : unknownOutcome(error)
  }

  #createFolder(): Outcome {
    this.#reader.refresh()
    if (this.#reader.journal) return 'again'
    this.#folder.publishJournal(1, Journal.encode([encodeTreeRecord(NEW_LAYOUT, 0, 0)]))
    this.#reader.refresh()
    return 'again'
  }

  /** The journal's maker may have died before it synced the folder, and nothing may rest on a name that could be lost. */
  #prepare(journal: Journal): void {
    this.#folder.claim()
    this.#folder.tidy(this.#reader.journalNumber, this.#reader.ledger.layout.packs)
    this.#prepared = journal
  }

  /** The last writer of format 1 may have added a record after we last looked. */
  #migrate(): Outcome {
    const { journalNumber } = this.#reader
    this.#reader.refresh()
    return this.#reader.journalNumber === journalNumber ? this.#replaceJournal(false) : 'again'
  }

  /** Starts a journal with the same contents, whose blocks have moved to a pack. */
  #replaceJournal(afterOusting: boolean): Outcome {
    const { ledger, journal, journalNumber } = this.#reader
    const staging = new Staging(this.#folder)
    staging.writesBehind = false
    try {
      if (!this.#prepared) this.#folder.claim()
      ledger.recent.copyTo(staging.packWriter())
      void finishSteps(staging.sync())
      const layout = { ...ledger.layout, packs: [...ledger.layout.packs, ...staging.name(journalNumber)] }
      if (ledger.isFormat1) layout.inherited = layout.packs.length
      if (afterOusting) layout.oustings = [...layout.oustings.slice(1 - KEPT_OUSTINGS), [journalNumber, journal!.end]]
      this.#startJournal(journalWith(layout, ledger), staging)
      this.#wroteTo = 0
      return 'again'
    } finally {
      staging.discard()
    }
  }

  /** Returns false if a writer that was ousted, or that ousted us, started the next journal first. */
  #startJournal(records: Uint8Array[], staging: Staging | undefined): boolean {
    if (!this.#folder.publishJournal(this.#reader.journalNumber + 1, Journal.encode(records))) return false
    staging?.handOver()
    this.#wroteTo = Infinity
    this.#visibleAt = performance.now()
    this.#reader.refresh()
    // Old files go only once the latest journal's name is durable.
    syncFolder(this.#folder.path)
    this.#folder.tidy(this.#reader.journalNumber, this.#reader.ledger.layout.packs)
    return true
  }

  /** Whether what we wrote to the journal of this number was taken over by the writer that ousted us. */
  *#survivedOusting(number: number, blocking: boolean): Steps<boolean> {
    const wroteTo = this.#wroteTo
    try {
      yield* this.ready(blocking)
    } catch (error) {
      throw unknownOutcome(error)
    }
    const { oustings } = this.#reader.ledger.layout
    const counted = oustings.find(([journal]) => journal === number)?.[1]
    if (counted !== undefined) return counted >= wroteTo
    if (oustings.length < KEPT_OUSTINGS || oustings[0][0] < number) return true
    throw unknownOutcome('this writer was stopped for so long that others took over')
  }

  /** The journal may just have been renamed or superseded, which a second look shows. */
  #refuseIfReplaced(): void {
    const { journal } = this.#reader
    this.#reader.refresh()
    if (this.#reader.journal !== journal) return
    throw new StoreError(
      'IO',
      `${journal!.path} was removed or replaced while the database was open; close it and open it again`,
    )
  }

  #lockOf(journal: number): JournalLock {
    if (this.#lock?.journal !== journal) {
      this.#dropLock()
      this.#lock = { journal, lock: new JournalLock(this.#folder.lock(journal)) }
    }
    return this.#lock.lock
  }

  #dropLock(): void {
    this.#lock?.lock.close()
    this.#lock = undefined
  }
}

/** The records of a new journal that has this layout, the `recent` blocks, and the log of `ledger`. */
export function journalWith(layout: Layout, ledger: Ledger, recent?: MemoryPack): Uint8Array[] {
  return [encodeTreeRecord(layout, ledger.stamp, 0, recent), ...ledger.logRecords.map(({ body }) => body)]
}
