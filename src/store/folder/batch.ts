import { type Awaitable, finishSteps, type Steps } from '../../base/awaitable.js'
import { type Change, checkpointing, replacingBlocks, savingTree } from '../log/changes.js'
import type { LedgerSnapshot } from '../log/snapshot.js'
import type { Batch, Head, Replacement, SaveOptions, TreeOptions, UpkeepBatch, Wait } from '../store.js'
import type { Folder } from './files/folder.js'
import { noteHead } from './journal/head-note.js'
import { Staging } from './staging.js'
import type { FolderWriter } from './writer.js'

/** Staged blocks, and the ways to save them. Each leaves a note of its head among them, for salvage. */
export class FolderBatch extends Staging implements Batch, UpkeepBatch {
  readonly table: Staging = this
  readonly #writer: FolderWriter

  constructor(folder: Folder, writer: FolderWriter, blocking: boolean) {
    super(folder, blocking)
    this.#writer = writer
  }

  async prepare(): Promise<void> {
    this.packWriter()
    await finishSteps(this.sync())
  }

  async save(base: LedgerSnapshot, head: Head, options: SaveOptions = {}): Promise<boolean> {
    if (options.sweep) this.packWriter()
    noteHead(this, head)
    return finishSteps(this.#save(savingTree(base, head, options), { signal: options.signal }))
  }

  saveCheckpoint(base: LedgerSnapshot, head: Head, options: TreeOptions): Awaitable<boolean> {
    if (base.log.length > 0) noteHead(this, head)
    return finishSteps(this.#save(checkpointing(base, head, options), this.#briefly))
  }

  async replaceAll(base: LedgerSnapshot, replacement: Replacement): Promise<boolean> {
    this.packWriter()
    if (base.head) noteHead(this, base.head)
    return finishSteps(this.#save(replacingBlocks(base, replacement)))
  }

  get #briefly(): Wait {
    return { blocking: this.blocking, isBrief: true }
  }

  *#save(change: Change, wait?: Wait): Steps<boolean> {
    yield* this.sync()
    if (!(yield* this.#writer.save(change, wait, this))) return false
    try {
      // The next to open the folder should not have to read a log that this save has just emptied.
      if (this.#writer.isJournalFull) yield* this.#writer.renewJournalIfDue(this.#briefly)
    } catch {
      // The save has succeeded, and the next one tries this again.
    }
    return true
  }
}
