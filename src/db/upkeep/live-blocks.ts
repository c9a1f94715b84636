/** Copies the blocks that are still wanted, for a sweep that then drops all the others. */
import type { CID } from 'multiformats/cid'
import { andThen, type Awaitable } from '../../base/awaitable.js'
import { NO_BYTES } from '../../base/bytes.js'
import { Meter, UNLIMITED } from '../../base/limits.js'
import type { Task } from '../../base/task.js'
import { fromUtf8 } from '../../base/text.js'
import type { Digest } from '../../codec/digest.js'
import { type BlockOutput, storeDocument } from '../../engine/overlay/write-collection.js'
import type { Contents } from '../../index/contents.js'
import { suffixStart } from '../../index/keyspace.js'
import { type BlockSource, mustGet } from '../../store/block-source.js'
import { hashId } from '../../store/document-table.js'
import { type Node, startsWith } from '../../tree/node.js'
import { Tree } from '../../tree/tree.js'
import { linksInCbor } from '../../tree/walk/links.js'
import { NewParts } from '../../tree/walk/new-parts.js'
import { copyBlocks, Walk } from '../../tree/walk/walk.js'
import type { Kept } from './kept.js'

export class LiveBlocks {
  /** Counts what has been copied. */
  readonly meter = new Meter(undefined, UNLIMITED)
  readonly #blocks: BlockOutput
  readonly #task: Task
  readonly #collections = new Set<string>()
  readonly #roots = new Set<Digest>()
  /** The current tree as last copied, and the latest of any tree. */
  #current: Tree | undefined
  #nearby: Tree | undefined
  /** The tree of local records as last copied. */
  #local: Tree | undefined
  #walk!: Walk
  #documents = { collection: '', prefix: NO_BYTES as Uint8Array }

  constructor(blocks: BlockOutput, task: Task) {
    this.#blocks = blocks
    this.#task = task
  }

  /** Called again for a later state, it copies the difference. */
  async copy(contents: Contents, { roots, local, commits, links }: Kept): Promise<void> {
    await this.#copyCurrent(contents)
    await this.#copyTrees(roots)
    if (local) await this.#copyLocal(local)
    await copyBlocks(this.#walk.blocks(commits), this.#blocks)
    await this.copyLinked(links)
  }

  /** Call `copy` first. */
  copyLinked(links: readonly CID[]): Promise<void> {
    return copyBlocks(this.#walk.links(links), this.#blocks)
  }

  /** Each leaf is followed by its documents, which are filed in the store's table. */
  async #copyCurrent(contents: Contents): Promise<void> {
    const [blocks, task, before] = [this.#blocks, this.#task, this.#current]
    const nodes = contents.tree.nodes.forOnePass()
    const { source } = nodes
    const tree = (this.#current = this.#nearby = await Tree.load(nodes, contents.tree.root.digest))
    this.#walk = new Walk(source, { task, meter: this.meter, except: before && blocks })
    for (const name of await contents.names()) {
      if (!this.#collections.has(name)) blocks.table?.startCollection(name)
      this.#collections.add(name)
    }
    this.#roots.add(tree.root.digest)
    await this.#copyNode(tree.root)
    for (const parts = new NewParts(tree, { task, base: before, upTo: 'dropped' }); ;) {
      const next = parts.next()
      const part = next instanceof Promise ? await next : next
      if (part === 'done') return
      const copying =
        part === 'node' ? this.#copyNode(parts.node) : this.#copyDocument(source, parts, part === 'dropped')
      if (copying) await copying
      if (task.tick()) await task.pause()
    }
  }

  /** Each is copied as its difference from the one before. */
  async #copyTrees(roots: Iterable<Digest>): Promise<void> {
    for (const root of roots) {
      if (this.#roots.has(root)) continue
      const tree = await Tree.load(this.#current!.nodes, root)
      await copyBlocks(this.#walk.tree(tree, this.#nearby), this.#blocks)
      this.#roots.add(root)
      this.#nearby = tree
      if (this.#task.tick()) await this.#task.pause()
    }
  }

  async #copyLocal(root: Digest): Promise<void> {
    const tree = await Tree.load(this.#current!.nodes, root)
    await copyBlocks(this.#walk.tree(tree, this.#local), this.#blocks)
    this.#local = tree
  }

  #copyNode({ digest, bytes }: Node): Awaitable<void> {
    this.meter.charge(bytes.length)
    this.#blocks.put(digest, bytes)
    return this.#blocks.drain?.()
  }

  #copyDocument(source: BlockSource, { key, document: digest }: NewParts, isDropped: boolean): Awaitable<void> {
    if (this.#documents.prefix.length === 0 || !startsWith(key, 0, this.#documents.prefix)) {
      this.#documents = { collection: fromUtf8(key, 1, key.indexOf(0, 1))!, prefix: key.slice(0, suffixStart(key)) }
    }
    const { collection, prefix } = this.#documents
    const id = key.subarray(prefix.length)
    if (isDropped) return this.#blocks.table?.removeDocument(collection, hashId(id))
    return andThen(mustGet(source, digest), (document) => {
      this.meter.charge(document.length)
      storeDocument(this.#blocks, collection, id, digest, document)
      const links = linksInCbor(document)
      if (links.length > 0) return this.copyLinked(links)
    })
  }
}
