/** Every change to a folder goes through here, and either adds one record to the journal or starts the next journal. */
import { finishSteps, type Steps } from '../../base/awaitable.js'
import { syncFolder, syncFolderIfAllowed, tryQuietly } from '../../base/node/file.js'
import { needsFormat3 } from '../head.js'
import type { Change } from '../log/changes.js'
import { encodeTreeRecord, NEW_LAYOUT } from '../log/ledger.js'
import { THRESHOLDS } from '../log/thresholds.js'
import type { Head, Wait } from '../store.js'
import type { Folder } from './files/folder.js'
import { Format1Handover } from './format-1.js'
import { Journal, UnknownOutcome, unknownOutcome } from './journal/journal.js'
import type { Turn } from './lock/turn.js'
import { pause } from './lock/wait.js'
import { type FolderReader, LEASE_MS, NAMES_LEASE_MS } from './reader.js'
import { Staging } from './staging.js'
import { type Tenure, Tenures } from './tenure.js'

/** A holder that was ousted can learn the fate of its write until this many others have been. */
const KEPT_OUSTINGS = 16

export class FolderWriter {
  /** A time at which the reader was certain to have every record. */
  currentAt = -Infinity
  readonly #folder: Folder
  readonly #reader: FolderReader
  readonly #tenures: Tenures
  readonly #handover: Format1Handover
  /** The journal whose name is known to be durable, and under which the folder was last tidied. */
  #prepared: Journal | undefined
  /** A journal whose name `confirm` has made durable. */
  #named: Journal | undefined
  /** When readers could first see the last change. */
  #visibleAt = 0
  /** Whether this writer has started a journal that earlier releases cannot have opened. */
  #hasShutOutEarlierReleases = false

  constructor(folder: Folder, reader: FolderReader, turn: Turn) {
    this.#folder = folder
    this.#reader = reader
    this.#tenures = new Tenures(folder, reader, turn)
    this.#handover = new Format1Handover(folder)
  }

  /** Returns whether the change applied. Its blocks are in `staging`, whose packs must be synced. */
  *save(change: Change, wait: Wait = {}, staging?: Staging): Steps<boolean> {
    const tenure = yield* this.#takeLock(change, wait)
    let isWritten = false
    try {
      if (!change.appliesTo(this.#reader.ledger)) return false
      this.#makeJournalDurable()
      if (this.#stepsFormat(change)) this.#shutOutEarlierReleases(change.head)
      else if (this.#needsNewJournal(change, staging)) this.#replaceJournal()
      else isWritten = this.#write(change, tenure, staging)
    } catch (error) {
      const failure = tenure.endAfter(error)
      if (failure instanceof UnknownOutcome) staging?.handOver()
      throw failure
    } finally {
      tenure.end()
    }
    // A new journal came first, and it has a lock of its own.
    if (!isWritten) return yield* this.save(change, wait, staging)
    if (tenure.isInDoubt && !(yield* this.#survivedOusting(tenure, wait))) return false
    const leasesEnd = Math.max(this.#visibleAt + LEASE_MS, this.#reader.openedAt + NAMES_LEASE_MS)
    while (performance.now() < leasesEnd);
    return true
  }

  /** Every save first replaces a journal that is full, of format 1, or an ousted writer's. This one does no more. */
  *renewJournalIfDue(wait: Wait): Steps {
    yield* this.save({ appliesTo: () => true, records: () => [] }, wait)
  }

  /** Takes the lock and releases it, so that a writer in a run of writes looks for a turn before its next. */
  *interrupt(wait: Wait, yieldsToTurns = false): Steps {
    const tenure = yield* this.#takeLock({ yieldsToTurns }, wait)
    tenure.end()
  }

  /**
   * Makes durable what has been read, whose writer may have died before its syncs. Returns whether the contents still
   * have this stamp. It needs write access only if the last record is in doubt.
   */
  *confirm(stamp: number, wait: Wait): Steps<boolean> {
    const { journal, ledger } = this.#reader
    if (!journal || ledger.isFormat1) return true
    if (journal.isInDoubt) return yield* this.save({ appliesTo: (now) => now.stamp === stamp, records: () => [] }, wait)
    if (journal !== this.#prepared && journal !== this.#named) syncFolderIfAllowed(this.#folder.path)
    this.#named = journal
    return ledger.stamp === stamp
  }

  get isJournalFull(): boolean {
    const { journal, ledger } = this.#reader
    return (
      (journal?.end ?? 0) - ledger.logRecordBytes > THRESHOLDS.journalBytes + 32 * ledger.logRecords.length + 1024 ||
      ledger.records - ledger.logRecords.length > THRESHOLDS.journalRecords
    )
  }

  close(): void {
    this.#tenures.close()
  }

  /** Waits for the lock of the latest journal, once there is one that nobody else can still write to. */
  *#takeLock({ yieldsToTurns }: Pick<Change, 'yieldsToTurns'>, wait: Wait): Steps<Tenure> {
    const reader = this.#reader
    for (let since: number | undefined; ;) {
      if (!reader.journal) this.#createFolder()
      const { journalNumber } = reader
      const tenure = reader.journal && this.#tenures.tryToBegin(yieldsToTurns)
      if (tenure && tenure.claim === 'held' && !tenure.isLockFull && !reader.ledger.isFormat1) return tenure
      if (tenure) this.#takeOver(tenure)
      if (reader.journalNumber !== journalNumber) continue
      since ??= performance.now()
      yield* pause(wait, performance.now() - since, this.#tenures.silentMs)
    }
  }

  #createFolder(): void {
    this.#reader.refresh()
    if (this.#reader.journal) return
    this.#folder.publishJournal(1, Journal.encode([encodeTreeRecord(NEW_LAYOUT, 0, 0)]))
    this.#reader.refresh()
  }

  /** Leaves a journal for a new one: its lock is full, or cannot keep out an ousted writer or those of format 1. */
  #takeOver(tenure: Tenure): void {
    const reader = this.#reader
    try {
      if (!reader.ledger.isFormat1) this.#replaceJournal(tenure.claim === 'ousted')
      else if (this.#handover.advance(reader.journal!, tenure.journalNumber)) {
        // The last writer of format 1 may have added a record after we last looked.
        reader.refresh()
        if (reader.journalNumber === tenure.journalNumber) this.#replaceJournal()
      }
    } catch (error) {
      throw tenure.endAfter(error)
    }
    tenure.end()
  }

  /** Its writer may have died before a sync, and nothing may rest on a record or a name that could be lost. */
  #makeJournalDurable(): void {
    const { journal, journalNumber, ledger } = this.#reader
    journal!.confirm()
    if (journal === this.#prepared) return
    this.#folder.claim(ledger.layout.head)
    this.#folder.tidy(journalNumber, ledger.layout.packs)
    this.#prepared = journal
  }

  /** FORMAT cannot tell that the step was taken: its writer may have died before it started the journal. */
  #stepsFormat({ head }: Change): boolean {
    return needsFormat3(head) && !needsFormat3(this.#reader.ledger.layout.head) && !this.#hasShutOutEarlierReleases
  }

  /** They would drop the records with their next save. One that has the folder open reads FORMAT at each new journal. */
  #shutOutEarlierReleases(head: Head | undefined): void {
    this.#folder.claim(head)
    this.#hasShutOutEarlierReleases = this.#replaceJournal()
  }

  #needsNewJournal({ startsLedger }: Change, staging: Staging | undefined): boolean {
    // The journal's document tables count as newer than any pack's, so they move to a pack before another is added.
    const addsPacks = staging !== undefined && !staging.memory
    return !startsLedger && (this.isJournalFull || (addsPacks && !this.#reader.ledger.recent.isEmpty))
  }

  /** Starts a journal with the same contents, whose blocks have moved to a pack. False if another writer was first. */
  #replaceJournal(afterOusting = false): boolean {
    const { ledger, journal, journalNumber } = this.#reader
    const staging = new Staging(this.#folder, true)
    try {
      if (!this.#prepared) this.#folder.claim()
      ledger.recent.copyTo(staging.packWriter())
      void finishSteps(staging.sync())
      const layout = { ...ledger.layout, packs: [...ledger.layout.packs, ...staging.name(journalNumber)] }
      if (ledger.isFormat1) layout.inherited = layout.packs.length
      if (afterOusting) layout.oustings = [...layout.oustings.slice(1 - KEPT_OUSTINGS), [journalNumber, journal!.end]]
      return this.#startJournal(ledger.restated(layout), staging)
    } finally {
      staging.discard()
    }
  }

  /** Returns false if it was to start the next journal, and could not. */
  #write(change: Change, tenure: Tenure, staging: Staging | undefined): boolean {
    const { ledger, journal, journalNumber } = this.#reader
    const records = change.records(ledger, staging?.name(journalNumber) ?? [], staging?.memory)
    if (records.length === 0) return true
    if (change.startsLedger) return this.#startJournal(records, staging, tenure)
    tenure.wroteTo = journal!.end + 1
    this.#visibleAt = journal!.append(records[0])
    staging?.handOver()
    this.#tenures.appendedTo = journal
    this.currentAt = performance.now()
    // The write has succeeded, so a failure to open its packs is left for the next read to meet.
    tryQuietly(() => this.#reader.takeSnapshot())
    return true
  }

  /** Returns false if a writer that was ousted, or that ousted us, started it first. `tenure` is that of a change. */
  #startJournal(records: Uint8Array[], staging: Staging | undefined, tenure?: Tenure): boolean {
    if (!this.#folder.publishJournal(this.#reader.journalNumber + 1, Journal.encode(records))) return false
    staging?.handOver()
    if (tenure) tenure.wroteTo = Infinity
    this.#visibleAt = performance.now()
    this.#reader.refresh()
    // Old files go only once the latest journal's name is durable.
    syncFolder(this.#folder.path)
    this.#folder.tidy(this.#reader.journalNumber, this.#reader.ledger.layout.packs)
    return true
  }

  /** Whether the writer that ousted us carried our change over to its new journal. */
  *#survivedOusting({ journalNumber, wroteTo }: Tenure, wait: Wait): Steps<boolean> {
    this.currentAt = -Infinity
    try {
      yield* this.renewJournalIfDue(wait)
    } catch (error) {
      throw unknownOutcome(error)
    }
    const { oustings } = this.#reader.ledger.layout
    const counted = oustings.find(([journal]) => journal === journalNumber)?.[1]
    if (counted !== undefined) return counted >= wroteTo
    if (oustings.length < KEPT_OUSTINGS || oustings[0][0] < journalNumber) return true
    throw unknownOutcome('this writer was stopped for so long that others took over')
  }
}
