import { type Awaitable, finishSteps, type Steps } from '../../base/awaitable.js'
import { ByteWriter } from '../../base/bytes.js'
import { type AppendableFile, platform } from '../../base/platform.js'
import type { Task } from '../../base/task.js'
import type { Digest } from '../../codec/digest.js'
import type { BlockSink, BlockSource } from '../block-source.js'
import type { DocumentTableSink } from '../document-table.js'
import type { TablePlace } from './format.js'
import { loading } from './not-loaded.js'
import { OpenPack } from './open-pack.js'
import { Pack } from './pack.js'
import type { PageBudget } from './region.js'
import { Segments } from './segments.js'
import { REMOVED, type SlotTable } from './slots.js'

const BUFFER_BYTES = 2 ** 20
const SLOTS_PER_STEP = 4096
/** A pack ends at either bound, which keeps its offsets in 32 bits and each of its tables in about 8 MiB. */
const MAX_PACK_BYTES = 2 ** 30
const MAX_PACK_BLOCKS = 750_000
/** For the tables of finished packs, while the writer is still read from. */
const KEPT_BYTES = 32 * 2 ** 20

/** Collects any number of blocks in flat memory, readable at once. It opens no file until its buffer is full. */
export class PackWriter implements BlockSource, BlockSink, DocumentTableSink {
  readonly #createFile: () => AppendableFile
  readonly #files: AppendableFile[] = []
  readonly #packs: Pack[] = []
  readonly #budget: PageBudget
  #finished = new Segments([])
  #open: OpenPack

  /** By default the packs are scratch files. */
  constructor(createFile = (): AppendableFile => platform.createScratchFile(), keptBytes = KEPT_BYTES) {
    this.#budget = { bytes: keptBytes }
    this.#createFile = createFile
    this.#open = this.#startPack(new ByteWriter())
  }

  put(digest: Digest, block: Uint8Array): void {
    this.#withRoom().put(digest, block)
  }

  get(digest: Digest): Uint8Array | undefined {
    return this.#open.get(digest) ?? this.#finished.get(digest)
  }

  startCollection(collection: string): void {
    this.#open.startTable(collection, true)
  }

  putDocument(collection: string, hash: number, digest: Digest, document: Uint8Array): void {
    this.#withRoom().putDocument(collection, hash, digest, document)
  }

  removeDocument(collection: string, hash: number): void {
    this.#open.tableOf(collection).addLater(hash, REMOVED)
  }

  forgetDocuments(): void {
    this.#open.forget()
  }

  /** Copies a whole pack, as if its blocks and documents were put one by one. It must fit in this one. */
  async appendPack(pack: Pack, task: Task, drain?: () => Awaitable<void>): Promise<void> {
    const open = this.#open
    const { blocks, documents, forgets } = pack.directory
    const shift = open.size
    for (let at = 0; at < blocks.start; at += BUFFER_BYTES / 4) {
      await loading(() => open.appendRecords(pack.recordBytes(at, Math.min(BUFFER_BYTES / 4, blocks.start - at))))
      await drain?.()
      if (task.tick()) await task.pause()
    }
    if (forgets) open.forget()
    const copySlots = async (from: TablePlace, to: SlotTable): Promise<void> => {
      for (let slot = 0; slot < from.slots; slot += SLOTS_PER_STEP) {
        const slots = await loading(() => [...pack.slots(Pack.part(from, slot, SLOTS_PER_STEP))])
        for (const [hash, value] of slots) to.addLater(hash, value === REMOVED ? value : value + shift)
        if (task.step(slots.length)) await task.pause()
      }
    }
    await copySlots(blocks, open.blocks)
    for (const table of documents) {
      await copySlots(table, table.isWhole ? open.startTable(table.collection, true) : open.tableOf(table.collection))
    }
  }

  /** Whether the current pack is about to end. Ending it here with a task keeps a later `put` from holding the thread. */
  get isNearlyFull(): boolean {
    return this.#open.blocks.size >= MAX_PACK_BLOCKS * 0.98 || this.#open.size >= MAX_PACK_BYTES * 0.98
  }

  /** Ends the current pack, if it has anything. What is put later starts another. With no `task` it never waits. */
  finishPack(task?: Task): Awaitable<void> {
    return finishSteps(this.#finishPack(task))
  }

  *#finishPack(task: Task | undefined): Steps {
    const open = this.#open
    if (open.isEmpty) return
    const finishing = open.finish()
    let step = finishing.next()
    for (; !step.done; step = finishing.next()) if (task?.tick()) yield task.pause()
    const directory = step.value
    this.#packs.push(new Pack(this.#files.at(-1)!, directory, 'a new pack', this.#budget))
    this.#finished = new Segments([...this.#packs])
    this.#open = this.#startPack(open.buffer)
  }

  /** Closes every file. Nothing may be put afterwards. */
  close(): void {
    for (const file of this.#files.splice(0)) file.close()
    this.#packs.length = 0
    this.#finished = new Segments([])
    this.#open = this.#startPack(new ByteWriter())
  }

  #withRoom(): OpenPack {
    if (this.#open.blocks.size >= MAX_PACK_BLOCKS || this.#open.size >= MAX_PACK_BYTES) void this.finishPack()
    return this.#open
  }

  #startPack(buffer: ByteWriter): OpenPack {
    return new OpenPack(buffer, BUFFER_BYTES, () => this.#files[this.#files.push(this.#createFile()) - 1])
  }
}
