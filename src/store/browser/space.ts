/**
 * Gives a database's space back to the browser, and keeps a way out of a full quota.
 *
 * A pack has a row `[id, BEGUN]` once it has pieces. The key `[id, ENDED]` is then added exactly once: by the entry that
 * lists the pack, or by whoever finds it abandoned. So a writer that wakes after its pieces were deleted cannot list them.
 *
 * Deleting documents writes before it frees. The *reserve* is a run of pieces that hold nothing, and is given up for that.
 */
import { isOutOfSpace, type StoreError } from '../../base/errors.js'
import { sleep } from '../../base/task.js'
import { isKeyTaken } from './connection.js'
import { BLOCKS, JOURNAL, keysUnder, PACKS, PIECES } from './database.js'
import { type Journal, RESERVE } from './journal.js'
import { type BrowserPacks, parsePackName } from './packs.js'
import { PIECE_BYTES } from './pieces.js'
import type { Claim, Tabs } from './tabs.js'

export const BEGUN = 0
export const ENDED = 1
/** The reserve's share of the data, up to this many pieces. Deleting rewrites only tree nodes, which browsers compress. */
const RESERVE_SHARE = 1 / 3
const MAX_RESERVE = 64
/** A small database's reserve has room for its journal, and up to this much for deletions. */
const DELETING_BYTES = 2 * 2 ** 20
/** A step of a `gc` in place may always copy this much. */
export const LEAST_STEP_BYTES = PIECE_BYTES / 2
const PIECES_PER_WRITE = 4
/** Each is a file, and other transactions wait while the browser deletes them. */
const PIECES_PER_DELETE = 8
/** A read in another tab gets this long to finish, or to claim the packs that have just been replaced. */
const READERS_GRACE_MS = 50
const RETRY_MS = 5000
/** Where there are no Web Locks, an unlisted pack is taken for abandoned at this age. */
const ABANDONED_MS = 60 * 60 * 1000

/** Packs that this handle is writing. */
export interface Unlisted {
  readonly ids: string[]
  readonly isDiscarded: boolean
  /** Present if the work can be done another time. Makes it fail with `error`. */
  giveUp?(error: StoreError): void
}

/** What an entry would make of the database, in bytes. */
export interface Growth {
  /** Whether it is a caller's write, as opposed to upkeep. */
  isWrite: boolean
  entry: number
  live: number
  /** What `gc` must then write before it frees anything. */
  forGc: number
}

export class Space {
  readonly unlisted = new Set<Unlisted>()
  readonly #journal: Journal
  readonly #packs: BrowserPacks
  readonly #tabs: Tabs
  /** How many runs of work that frees space are under way. */
  readonly #freeing = { writes: 0, upkeep: 0 }
  /** When to look for unlisted packs again. The first save does, for those that earlier tabs have left. */
  #tidyAt = 0
  #tidying: Promise<void> = Promise.resolve()
  #isTidyAsked = false
  readonly #removing = new Set<Promise<void>>()

  constructor(journal: Journal, packs: BrowserPacks, tabs: Tabs) {
    this.#journal = journal
    this.#packs = packs
    this.#tabs = tabs
    packs.onUnused = () => this.tidySoon()
  }

  /** See {@link Quota.freeing}. */
  async freeing<T>(kind: 'writes' | 'upkeep', work: () => Promise<T>): Promise<T> {
    this.#freeing[kind]++
    try {
      return await work()
    } finally {
      this.#freeing[kind]--
    }
  }

  /** Whether a caller's write, or else upkeep, may use the reserve now. */
  isFreeing(isWrite: boolean): boolean {
    return this.#freeing.writes > 0 || (!isWrite && this.#freeing.upkeep > 0)
  }

  /** Runs a transaction that adds rows, and once more after making room if the quota is full. */
  async adding<T>(write: () => Promise<T>, isWrite: boolean, by?: Unlisted): Promise<T> {
    const { reserve } = this.#journal
    try {
      return await write()
    } catch (error) {
      if (!isOutOfSpace(error)) throw error
      if (!by?.giveUp) for (const other of this.unlisted) other.giveUp?.(error)
      // If `by` has been discarded, its removal is waiting for this very call.
      if (by?.isDiscarded) throw error
      await Promise.all(this.#removing)
      const isFreeing = this.isFreeing(isWrite)
      if (isFreeing) await this.#resizeReserve(0)
      await this.tidy(isFreeing)
      // The room of a reserve that has been given up meanwhile is for whoever gave it up.
      if (isWrite && !isFreeing && this.#journal.reserve < reserve) throw error
      return write()
    }
  }

  /**
   * Called before each try at an entry. A write must leave room for deleting, and anything must leave what `gc` needs.
   *
   * Another tab may give up the reserve just after this check, so the reserve must also cover the entry itself. Only one
   * entry can slip through in that way, since whoever has read it has also read that the reserve is gone.
   */
  keepReserve({ isWrite, entry, live, forGc }: Growth): Promise<void> | undefined {
    const { reserve, ledger } = this.#journal
    const isFreeing = this.isFreeing(isWrite)
    // The reserve is for `gc`'s own entries. A database of version 1 may have filled the quota with none, and `gc`
    // deletes its rows where they lie.
    if (isFreeing && (!isWrite || ledger.layout.inherited > 0)) return undefined
    const addsData = isWrite && !isFreeing
    const forDeleting = addsData ? Math.min(live / 2, DELETING_BYTES) : 0
    const needed = Math.max(forGc + Math.max(entry, forDeleting), addsData ? live * RESERVE_SHARE : 0)
    const wanted = Math.min(MAX_RESERVE, Math.max(1, Math.ceil(needed / PIECE_BYTES)))
    if (reserve >= wanted && (!addsData || reserve <= 2 * wanted)) return undefined
    const { garbage, shownGarbage } = ledger.layout
    // With nothing for `gc` to free, a deletion is the only way out, whatever it leaves.
    const isLastResort = isFreeing && garbage + shownGarbage + ledger.log.bytes === 0
    return this.adding(() => this.#resizeReserve(wanted), true).catch((error: unknown) => {
      if (!isLastResort || !isOutOfSpace(error)) throw error
    })
  }

  afterSave(hasDroppedPacks: boolean): void {
    if (hasDroppedPacks || performance.now() >= this.#tidyAt) this.tidySoon()
  }

  tidySoon(): void {
    if (this.#isTidyAsked) return
    this.#isTidyAsked = true
    this.#tidying = this.#tidying
      .then(() => sleep(READERS_GRACE_MS))
      .then(() => ((this.#isTidyAsked = false), this.tidy()))
      .catch(() => {})
  }

  /** Deletes a pack of this handle's that was never listed, once the last of its pieces has been `stored`. */
  discard(id: string, stored: Promise<void>, claim: Claim): void {
    const removing = stored
      .then(() => this.remove(id))
      .catch(() => {})
      .finally(() => (claim.release(), this.#removing.delete(removing)))
    this.#removing.add(removing)
  }

  /** Resolves once all that is to be deleted so far has been. */
  async settled(): Promise<void> {
    await Promise.all([this.#tidying, ...this.#removing])
  }

  /**
   * Deletes the packs that are neither listed nor in use. If `isUrgent`, readers in other tabs do not count, and where
   * there are no Web Locks, nor do writers.
   */
  async tidy(isUrgent = false): Promise<void> {
    const journal = this.#journal
    this.#tidyAt = performance.now() + RETRY_MS
    const [keys, row] = await journal.connection.transact<[[string, number][], unknown]>(
      [PACKS, BLOCKS],
      'read',
      (packs, blocks) => [packs.getAllKeys(), blocks.getKey(IDBKeyRange.lowerBound(0))],
    )
    const idsOf = (state: number): string[] => keys.filter((key) => key[1] === state).map(([id]) => id)
    const [begun, ended] = [idsOf(BEGUN), new Set([...idsOf(ENDED), BLOCKS])]
    const claimed = await this.#tabs.claimedByOthers()
    // A pack that had ended before this look, and is not listed now, never will be.
    await journal.look()
    const inUse = new Set(journal.ledger.layout.packs.map((name) => parsePackName(name).id))
    for (const { ids } of this.unlisted) for (const id of ids) inUse.add(id)
    let isAllGone = true
    for (const id of row === undefined ? begun : [...begun, BLOCKS]) {
      if (inUse.has(id) || this.#packs.isHeld(id)) continue
      const mayBeWritten = claimed?.has(id) ?? (!isUrgent && Date.now() - parseInt(id, 36) < ABANDONED_MS)
      if (ended.has(id) ? claimed?.has(id) && !isUrgent : mayBeWritten) isAllGone = false
      else await (ended.has(id) ? this.remove(id) : this.#abandon(id))
    }
    if (isAllGone) this.#tidyAt = Infinity
  }

  /** For a pack that nobody can list any more. The mark of an abandoned one stays, for its writer to find. */
  async remove(id: string): Promise<void> {
    const { connection } = this.#journal
    if (id === BLOCKS) return void (await connection.transact([BLOCKS], 'relaxed', (rows) => void rows.clear()))
    const [isAbandoned, keys] = await connection.transact<[unknown, [string, number][]]>(
      [PACKS, PIECES],
      'read',
      (packs, pieces) => [packs.get([id, ENDED]), pieces.getAllKeys(keysUnder(id))],
    )
    for (let at = PIECES_PER_DELETE; at < keys.length; at += PIECES_PER_DELETE)
      await connection.transact([PIECES], 'relaxed', (pieces) => void pieces.delete(keysUnder(id, 0, keys[at][1])))
    await connection.transact([PIECES, PACKS], 'relaxed', (pieces, packs) => {
      pieces.delete(keysUnder(id))
      packs.delete(isAbandoned === true ? [id, BEGUN] : keysUnder(id))
    })
  }

  async #abandon(id: string): Promise<void> {
    const mark = (): Promise<unknown> =>
      this.#journal.connection.transact([PACKS], 'strict', (packs) => void packs.add(true, [id, ENDED]))
    try {
      // The pack may be what has filled the quota, and then even its mark needs the reserve.
      await mark().catch(async (error: unknown) => {
        if (!isOutOfSpace(error)) throw error
        await this.#resizeReserve(0)
        await mark()
      })
    } catch (error) {
      if (isKeyTaken(error)) return
      throw error
    }
    await this.remove(id)
  }

  /** Only its last step deletes pieces, so tabs that grow the reserve side by side do not undo each other's work. */
  async #resizeReserve(wanted: number): Promise<void> {
    const journal = this.#journal
    const { connection } = journal
    // Browsers compress what they can.
    const noise = new Uint8Array(wanted > 0 ? PIECE_BYTES : 0)
    for (let at = 0; at < noise.length; at += 65_536) crypto.getRandomValues(noise.subarray(at, at + 65_536))
    for (let count = journal.reserve, isDone = false; !isDone; isDone = count === wanted) {
      const from = count
      count = Math.min(wanted, from + PIECES_PER_WRITE)
      const [stored] = await connection.transact<[number]>([JOURNAL, PIECES], 'relaxed', (rows, pieces) => {
        for (let index = from; index < count; index++) pieces.put(noise, [RESERVE, index])
        if (count === wanted) pieces.delete(keysUnder(RESERVE, count))
        // A transaction that only deletes is the one kind that a full quota allows.
        if (count === 0) rows.delete(RESERVE)
        else rows.put({ reserve: count }, RESERVE)
        return count === 0 ? [] : [pieces.count(keysUnder(RESERVE, 0, count))]
      })
      if (count > 0 && stored < count) {
        // Another tab has given up the earlier pieces meanwhile.
        await connection.transact([JOURNAL], 'relaxed', (rows) => void rows.delete(RESERVE))
        count = 0
      }
      journal.reserve = count
    }
  }
}
