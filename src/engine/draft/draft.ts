import type { Awaitable } from '../../base/awaitable.js'
import { Task } from '../../base/task.js'
import type { Digest } from '../../codec/digest.js'
import { type CollectionSpec, Contents } from '../../index/contents.js'
import { emptyRoot } from '../../index/empty-root.js'
import { DATABASE_FORMAT } from '../../index/key-order.js'
import { layered } from '../../store/block-source.js'
import type { Head, SaveOptions, Snapshot } from '../../store/store.js'
import { TreeEditor } from '../../tree/editor.js'
import { NodeReader } from '../../tree/node-reader.js'
import { Tree } from '../../tree/tree.js'
import { LocalRecords } from '../local/records.js'
import { Overlay } from '../overlay/overlay.js'
import type { BlockOutput } from '../overlay/write-collection.js'
import { CallbackGuard } from './callback-guard.js'

const STEPS_PER_DRAIN = 256

/** Work in progress: a database as it will be if the work is saved. Everything that writes does so to a draft. */
export class Draft {
  /** The tree that the work started from, without the store's log. */
  readonly base: Contents
  readonly blocks: BlockOutput
  /** Reads the new blocks and the base's alike. */
  readonly nodes: NodeReader
  /** The work so far. Single writes wait in its log, because each pass over the tree rewrites a path from the root. */
  overlay: Overlay
  /** About how many elements of lists, and words, the pending writes add to or take from indexes and summaries. */
  pendingElements = 0
  /** About how many bytes of blocks the work has made garbage of. */
  replacedBytes = 0
  /** Whether the store has a use for that figure, so that it is worth some reads. */
  countsGarbage: boolean
  /** How often the tree's documents have been edited, or an edit begun. */
  documentEdits = 0
  /** The caller's code must run through this if the work awaits it. */
  readonly guard: CallbackGuard
  /** The rest of the head. */
  commit: Digest | undefined
  pins: Digest | undefined
  names: Digest | undefined
  readonly local: LocalRecords
  /** Undefined for the main one. */
  branch: string | undefined
  /** Of the commits that the work makes, unless it names another. */
  author: string | undefined
  /** False while a device takes in its server's documents, which may clash with writes that the server has yet to refuse. */
  checksUnique = true
  /** The store as the work found it, unless the draft is never to be saved. */
  snapshot: Snapshot | undefined
  /** That of the write being applied. */
  task = new Task()
  /** A draft that leaves the head as it was is saved only if this is set. */
  saveOptions: SaveOptions | undefined
  /** False once the work has consumed something that it cannot read again, such as a stream. */
  repeatable = true
  #steps = 0

  constructor(base: Overlay, blocks: BlockOutput, head?: Head, guard = new CallbackGuard()) {
    const { nodes, root } = base.contents.tree
    this.base = base.contents
    this.blocks = blocks
    this.countsGarbage = blocks.table !== undefined
    this.guard = guard
    this.nodes = new NodeReader(layered(guard.watchReads(blocks), nodes.source), nodes)
    this.overlay = new Overlay(this.base.withTree(new Tree(this.nodes, root)), { below: base })
    this.commit = head?.commit
    this.pins = head?.pins
    this.names = head?.names
    this.local = new LocalRecords(head?.local, base, this.nodes, blocks)
  }

  /** A new database, built in `blocks` alone. */
  static empty(blocks: BlockOutput): Draft {
    const nodes = new NodeReader(blocks, { format: DATABASE_FORMAT, strict: false })
    return new Draft(new Overlay(new Contents(new Tree(nodes, emptyRoot()))), blocks).clear()
  }

  /** Right about collections and indexes. They have every document only after `applyPending`. */
  get contents(): Contents {
    return this.overlay.contents
  }

  /** The new contents must have the pending writes, or be meant to replace them. */
  set contents(contents: Contents) {
    this.overlay = new Overlay(contents)
    this.pendingElements = 0
  }

  get root(): Digest {
    return this.contents.tree.root.digest
  }

  /** Without what is pending. */
  get head(): Head {
    return { root: this.root, commit: this.commit, pins: this.pins, local: this.local.root, names: this.names }
  }

  /** Runs `work`, and undoes what it did to the contents and the local records if it fails. */
  async attempt<T>(work: () => Promise<T>): Promise<T> {
    const { overlay, documentEdits } = this
    const undoLocal = this.local.mark()
    try {
      return await work()
    } catch (error) {
      this.overlay = overlay
      overlay.log.truncate(overlay.length)
      undoLocal()
      // The store's table may have heard of documents that the tree will now not have.
      if (this.documentEdits !== documentEdits) this.blocks.table?.forgetDocuments()
      throw error
    }
  }

  /** Removes every collection. */
  clear(): this {
    const root = emptyRoot()
    this.blocks.put(root.digest, root.bytes)
    return this.replace(new Contents(new Tree(this.nodes, root)))
  }

  /** Takes other contents, without saying how their documents differ. */
  replace(contents: Contents): this {
    this.blocks.table?.forgetDocuments()
    this.contents = contents
    return this
  }

  editor(): TreeEditor {
    return new TreeEditor(this.nodes, this.blocks, this.contents.tree)
  }

  document(spec: CollectionSpec, id: Uint8Array): Awaitable<Uint8Array | undefined> {
    return this.overlay.document(spec, id)
  }

  /** Counts one unit of work. A loop that awaits any promise from here stays responsive and keeps its memory flat. */
  countStep(): Awaitable<void> {
    if (this.task.step()) return this.task.pause().then(() => this.blocks.drain?.())
    if (++this.#steps % STEPS_PER_DRAIN === 0) return this.blocks.drain?.()
  }
}
