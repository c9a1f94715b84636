/** Every change to a database in IndexedDB goes through here, and adds one entry to its journal. */
import { AbortError, isOutOfSpace } from '../../base/errors.js'
import type { Change } from '../log/changes.js'
import { THRESHOLDS } from '../log/thresholds.js'
import { isKeyTaken } from './connection.js'
import { PACKS } from './database.js'
import type { Alongside } from './journal.js'
import { type BrowserPacks, packName } from './packs.js'
import { PIECE_BYTES } from './pieces.js'
import { ENDED, type Growth, LEAST_STEP_BYTES } from './space.js'
import { BrowserStaging, type Purpose, type StagingHost } from './staging.js'

/** Opening reads the whole journal, so a new ledger starts once it has this many entries, or bytes, besides the log. */
const JOURNAL_ENTRIES = 128
const JOURNAL_SHARE = 0.25

export interface Saving {
  staging?: BrowserStaging
  signal?: AbortSignal
  /** Whether it is a caller's write, as opposed to upkeep. */
  isWrite?: boolean
  alongside?: Alongside
}

export class BrowserWriter {
  readonly #host: StagingHost
  readonly #packs: BrowserPacks
  #last: Promise<unknown> = Promise.resolve()

  constructor(host: StagingHost, packs: BrowserPacks) {
    this.#host = host
    this.#packs = packs
  }

  /** Returns whether the change applied. */
  async save(change: Change, saving: Saving = {}): Promise<boolean> {
    const { journal, space, tabs } = this.#host
    const { staging, signal, isWrite } = saving
    // `gc` soon moves the blocks of its checkpoint out of the journal. A pack spares that copy, and costs one of the log.
    const isLarge = staging && staging.bytes > Math.max(LEAST_STEP_BYTES, journal.ledger.logRecordBytes)
    if (isLarge && !isWrite && space.isFreeing(false)) staging.packWriter()
    await staging?.finish()
    if (change.yieldsToTurns) await tabs.yieldToTurn(signal)
    const isSaved = await this.#inTurn(() => this.#saveInTurn(change, saving))
    if (!isSaved) return false
    // The save has succeeded, and the next one tries this again.
    if (this.#isJournalFull) await this.#inTurn(() => this.#startLedger()).catch(() => {})
    await journal.lease.outlastOthers()
    // A tab that heard of it sooner might answer from its lease, and miss it.
    tabs.announceSave()
    return true
  }

  /** Resolves when no save is under way. */
  async settled(): Promise<void> {
    await this.#last
  }

  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#last.then(work)
    this.#last = result.catch(() => {})
    return result
  }

  async #saveInTurn(change: Change, saving: Saving): Promise<boolean> {
    const { journal, space } = this.#host
    const { staging, signal, alongside, isWrite = false } = saving
    const addsPacks = staging !== undefined && !staging.memory
    // Staging takes long, and an entry that comes too late may spoil its packs.
    if (addsPacks || alongside) await journal.look()
    for (;;) {
      if (signal?.aborted) throw new AbortError(signal.reason)
      if (!change.appliesTo(journal.ledger)) return false
      // The journal's document tables count as newer than any pack's, so they move to a pack before another is added.
      if (addsPacks && !change.startsLedger && !journal.ledger.recent.isEmpty) {
        // As a step, it would make the very chore that it serves give way.
        await this.#startLedger(staging.giveUp ? 'chore' : 'step')
        continue
      }
      // Upkeep that starts a ledger frees more than it takes.
      if (isWrite || !change.startsLedger) await space.keepReserve(this.#growthBy(change, saving))
      if (await space.adding(() => this.#append(change, saving), isWrite, staging)) break
    }
    space.afterSave(change.startsLedger === true)
    return true
  }

  async #append(change: Change, { staging, alongside }: Saving): Promise<boolean> {
    const { journal } = this.#host
    // Nothing may be awaited between this and the entry, or the packs could be given up unseen.
    staging?.throwIfFailed()
    const { ledger, number } = journal
    if (!change.appliesTo(ledger)) return false
    const files = staging?.files ?? []
    if (files.length > 0 && !change.startsLedger && !ledger.recent.isEmpty) return false
    const records = change.records(ledger, files.map(packName), staging?.memory)
    if (files.length === 0) return journal.append(records, change.startsLedger, alongside)
    const listing: Alongside = {
      stores: [PACKS, ...(alongside?.stores ?? [])],
      requests(packs, ...others) {
        for (const { id } of files) packs.add(false, [id, ENDED])
        alongside?.requests(...others)
      },
    }
    staging!.isBeingListed = true
    try {
      if (await journal.append(records, change.startsLedger, listing)) {
        for (const file of files) this.#packs.expect(file)
        staging!.handOver()
        return true
      }
      if (journal.start > number + 1) staging!.lose()
    } catch (error) {
      if (isKeyTaken(error)) staging!.lose()
      else {
        if (!isOutOfSpace(error)) staging!.handOver()
        throw error
      }
    } finally {
      staging!.isBeingListed = false
    }
    staging!.throwIfFailed()
    return false
  }

  /** Starts a ledger with the same contents, whose blocks have moved to a pack. Another writer may come first. */
  async #startLedger(purpose: Purpose = 'step'): Promise<void> {
    const { ledger } = this.#host.journal
    const { layout } = ledger
    const staging = new BrowserStaging(this.#host, purpose)
    try {
      ledger.recent.copyTo(staging.packWriter())
      await staging.finish()
      const change: Change = {
        startsLedger: true,
        appliesTo: (now) => now.layout === layout,
        records: (now, added) => now.restated({ ...layout, packs: [...layout.packs, ...added] }),
      }
      await this.#saveInTurn(change, { staging })
    } finally {
      staging.discard()
    }
  }

  get #isJournalFull(): boolean {
    const { ledger, bytes } = this.#host.journal
    return (
      ledger.records - ledger.logRecords.length > Math.min(JOURNAL_ENTRIES, THRESHOLDS.journalRecords) ||
      bytes - ledger.logRecordBytes > THRESHOLDS.journalBytes * JOURNAL_SHARE + 1024
    )
  }

  #growthBy({ logged }: Change, { staging, isWrite = false }: Saving): Growth {
    const { layout, recent, log, logRecordBytes } = this.#host.journal.ledger
    const entry = logged?.recordBytes ?? staging?.memory?.bytes ?? 0
    const outsidePacks = recent.bytes + log.bytes + (logged?.documentBytes ?? staging?.bytes ?? 0)
    const live = this.#packs.current.reduce((sum, { size }) => sum + size, outsidePacks - layout.garbage)
    // Saving a tree empties the log.
    const [records, documents] = logged ? [logRecordBytes + entry, log.bytes + logged.documentBytes] : [0, 0]
    const blocks = recent.bytes + (logged ? 0 : entry)
    // `gc` adds the log's documents to the journal's blocks, moves all those to a pack, and then copies packs in steps.
    // If that checkpoint does not fit, each of its entries repeats the log's records instead.
    const steps = Math.min(live, PIECE_BYTES + LEAST_STEP_BYTES)
    const forGc = Math.max(blocks + 2 * documents, records + Math.max(blocks, steps))
    return { isWrite, entry, live, forGc }
  }
}
