import type { Awaitable } from '../../base/awaitable.js'
import { finishSteps, type Steps } from '../../base/steps.js'
import type { Digest } from '../../codec/digest.js'
import type { CheckpointOptions, LoggingBatch, LoggingSnapshot } from '../logging.js'
import { MemoryPack } from '../pack/memory-pack.js'
import { addShownRoot } from '../shown-roots.js'
import type { Head, SaveOptions, Snapshot } from '../store.js'
import type { Folder } from './files/folder.js'
import { noteHead } from './journal/head-note.js'
import { encodeTreeRecord, type Layout, type Ledger, NEW_LAYOUT, newStamp } from './ledger.js'
import type { DiskSnapshot } from './snapshot.js'
import { Staging } from './staging.js'
import { type DiskWriter, type FolderChange, journalWith } from './writer.js'

/** The ways in which new blocks enter a folder. Each says when it still applies, and what layout it leaves. */
export class DiskBatch implements LoggingBatch {
  readonly table: Staging
  readonly #writer: DiskWriter
  readonly #hasInheritedWrites: boolean

  constructor(folder: Folder, writer: DiskWriter, blocking = false, hasInheritedWrites = true) {
    this.table = new Staging(folder)
    this.table.writesBehind = !blocking
    this.#writer = writer
    this.#hasInheritedWrites = hasInheritedWrites
  }

  get(digest: Digest): Uint8Array | undefined {
    return this.table.get(digest)
  }

  put(digest: Digest, bytes: Uint8Array): void {
    this.table.put(digest, bytes)
  }

  drain(): Awaitable<void> {
    return this.table.drain()
  }

  discard(): void {
    this.table.discard()
  }

  async prepare(): Promise<void> {
    this.table.packWriter()
    await finishSteps(this.table.sync())
  }

  async save(base: Snapshot, head: Head, options: SaveOptions = {}): Promise<boolean> {
    const { sweep = false, isShown = false, replacedBytes = 0 } = options
    if (sweep) this.table.packWriter()
    noteHead(this.table, head)
    const records = (ledger: Ledger, packs: string[]): Uint8Array[] => {
      const { layout } = ledger
      const next: Layout = sweep
        ? { ...NEW_LAYOUT, head, packs, treeStamp: newStamp(), sweepStamp: newStamp(), oustings: layout.oustings }
        : advanced(layout, head, packs, replacedBytes)
      next.firstWrite = firstWriteAfter(ledger, head)
      // A sweep keeps a shown root that is still the current one.
      return [this.#treeRecord(next, newStamp(), 0, isShown || (sweep && layout.shownRoot === head.root))]
    }
    return this.#save({
      yieldsToTurns: true,
      startsJournal: sweep,
      appliesTo: (ledger) => isBasedOn(ledger, base),
      records,
    })
  }

  saveCheckpoint(
    base: LoggingSnapshot,
    root: Digest,
    { isShown, replacedBytes }: CheckpointOptions,
  ): Awaitable<boolean> {
    const { layout: old, stamp, logLength } = base as DiskSnapshot
    if (logLength > 0) noteHead(this.table, { ...old.head, root })
    const laterRecords = ({ logRecords }: Ledger): number =>
      logRecords.length - 1 - logRecords.findLastIndex((record) => record.stamp === stamp)
    return this.#save({
      yieldsToTurns: false,
      appliesTo: (ledger) =>
        ledger.layout.treeStamp === old.treeStamp &&
        (logLength === 0 || laterRecords(ledger) < ledger.logRecords.length),
      records: (ledger, packs) => {
        const { layout } = ledger
        const next = logLength > 0 ? advanced(layout, { ...layout.head, root }, packs, replacedBytes) : layout
        return [
          this.#treeRecord({ ...next, firstWrite: ledger.firstWrite }, ledger.stamp, laterRecords(ledger), isShown),
        ]
      },
    })
  }

  async replaceAll(base: LoggingSnapshot, shown: Digest | undefined, garbage = 0): Promise<boolean> {
    const { layout: old } = base as DiskSnapshot
    this.table.packWriter()
    if (old.head) noteHead(this.table, old.head)
    return this.#save({
      yieldsToTurns: true,
      startsJournal: true,
      appliesTo: (ledger) =>
        isBasedOn(ledger, base) && ledger.layout.treeStamp === old.treeStamp && ledger.layout.shown === old.shown,
      records: (ledger, added) => {
        const { layout } = ledger
        const packs = [...layout.packs.slice(0, layout.inherited), ...added]
        return journalWith({ ...layout, packs, shown, sweepStamp: newStamp(), garbage, shownGarbage: 0 }, ledger)
      },
    })
  }

  #save(change: Omit<FolderChange, 'staging'>): Awaitable<boolean> {
    return finishSteps(this.#saveSteps({ ...change, staging: this.table }))
  }

  *#saveSteps(change: FolderChange): Steps<boolean> {
    const blocking = !this.table.writesBehind
    yield* this.table.sync()
    if (!(yield* this.#writer.save(change, blocking))) return false
    try {
      // The next to open the folder should not have to read a log that this save has just emptied.
      if (this.#writer.isJournalFull) yield* this.#writer.ready(blocking)
    } catch {
      // The save has succeeded, and the next one tries this again.
    }
    return true
  }

  #treeRecord(layout: Layout, stamp: number, logRecords: number, isShown: boolean): Uint8Array {
    const recent = this.table.memory ?? new MemoryPack()
    const { root, commit } = layout.head!
    if (isShown && root !== layout.shownRoot) {
      const link = { root, commit, time: Date.now(), nonce: newStamp(), hasInheritedWrites: this.#hasInheritedWrites }
      layout = { ...layout, shown: addShownRoot(recent, link, layout.shown), shownRoot: root }
    }
    return encodeTreeRecord(layout, stamp, logRecords, recent)
  }
}

/** Whether the folder has the contents of `base`, and still every block that `base` had. */
export function isBasedOn(ledger: Ledger, base: Snapshot): boolean {
  const { stamp, layout } = base as DiskSnapshot
  return ledger.stamp === stamp && ledger.layout.sweepStamp === layout.sweepStamp
}

function firstWriteAfter({ layout, firstWrite }: Ledger, head: Head): number | undefined {
  if (head.commit !== layout.head?.commit) return undefined
  return firstWrite ?? (head.root === layout.head?.root ? undefined : newStamp())
}

function advanced(layout: Layout, head: Head, packs: string[], replacedBytes: number): Layout {
  const waste = layout.shownRoot === layout.head?.root ? 'shownGarbage' : 'garbage'
  return {
    ...layout,
    head,
    packs: [...layout.packs, ...packs],
    treeStamp: newStamp(),
    [waste]: layout[waste] + replacedBytes,
  }
}
