/** Copies the blocks that are still wanted, for a sweep that then drops all the others. */
import type { CID } from 'multiformats/cid'
import { andThen, type Awaitable } from '../../base/awaitable.js'
import { NO_BYTES } from '../../base/bytes.js'
import { Meter, UNLIMITED } from '../../base/limits.js'
import type { Task } from '../../base/task.js'
import { fromUtf8 } from '../../base/text.js'
import { type Digest, isOwnLink, readOwnLink } from '../../codec/digest.js'
import { type BlockOutput, storeDocument } from '../../engine/overlay/write-collection.js'
import type { Contents } from '../../index/contents.js'
import { suffixStart } from '../../index/keyspace.js'
import type { StoredCommit } from '../../replica/history/history.js'
import { hashId } from '../../store/document-table.js'
import { type BlockSource, mustGet } from '../../store/store.js'
import { TreeDiff } from '../../tree/diff.js'
import { type Node, startsWith } from '../../tree/node.js'
import { Tree } from '../../tree/tree.js'
import { linksInCbor } from '../../tree/walk/links.js'
import { copyBlocks, linkedFrom, Walk } from '../../tree/walk/walk.js'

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
  #walk!: Walk
  #documents = { collection: '', prefix: NO_BYTES as Uint8Array }

  constructor(blocks: BlockOutput, task: Task) {
    this.#blocks = blocks
    this.#task = task
  }

  /**
   * Copies the current tree, each leaf followed by its documents, and files those in the store's table. Call it before
   * the other methods. Called again for a later state, it copies the difference.
   */
  async copyCurrent(contents: Contents): Promise<void> {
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
    this.#copyNode(tree.root)
    for (const diff = new TreeDiff(before, tree); ;) {
      const next = diff.next()
      const step = next instanceof Promise ? await next : next
      if (step === 'done') return
      const { node, index } = step === 'removed' ? diff.before! : diff.after
      if (step === 'node') {
        this.#copyNode(node)
        if (source.roundTrips) await source.roundTrips.prefetch(linkedFrom(node))
        await blocks.drain?.()
        // Index entries have nothing to copy, and with no old tree to compare they need no look.
        if (!before && node.level === 0 && isOfOneIndex(node)) diff.after.forwardTo(node.size)
        if (task.step(node.level === 0 ? node.size : 0)) await task.pause()
      } else if (isOwnLink(node.bytes, node.keyEnd(index))) {
        const copying = this.#copyDocument(source, node, index, step === 'removed')
        if (copying) await copying
        if (task.tick()) await task.pause()
      }
    }
  }

  /** Copies earlier trees, each as its difference from the one before, so give them in order of time. */
  async copyTrees(roots: Iterable<Digest>): Promise<void> {
    for (const root of roots) {
      if (this.#roots.has(root)) continue
      const tree = await Tree.load(this.#current!.nodes, root)
      await copyBlocks(this.#walk.tree(tree, this.#nearby), this.#blocks)
      this.#roots.add(root)
      this.#nearby = tree
      if (this.#task.tick()) await this.#task.pause()
    }
  }

  copyCommits(commits: readonly StoredCommit[]): Promise<void> {
    return copyBlocks(this.#walk.blocks(commits), this.#blocks)
  }

  copyLinked(links: readonly CID[]): Promise<void> {
    return copyBlocks(this.#walk.links(links), this.#blocks)
  }

  #copyNode({ digest, bytes }: Node): void {
    this.meter.charge(bytes.length)
    this.#blocks.put(digest, bytes)
  }

  #copyDocument(source: BlockSource, leaf: Node, entry: number, isRemoved: boolean): Awaitable<void> {
    const key = leaf.key(entry)
    if (this.#documents.prefix.length === 0 || !startsWith(key, 0, this.#documents.prefix)) {
      this.#documents = { collection: fromUtf8(key, 1, key.indexOf(0, 1))!, prefix: key.slice(0, suffixStart(key)) }
    }
    const { collection, prefix } = this.#documents
    const id = key.subarray(prefix.length)
    if (isRemoved) return this.#blocks.table?.removeDocument(collection, hashId(id))
    const digest = readOwnLink(leaf.bytes, leaf.keyEnd(entry))
    return andThen(mustGet(source, digest), (document) => {
      this.meter.charge(document.length)
      storeDocument(this.#blocks, collection, id, digest, document)
      const links = linksInCbor(document)
      if (links.length > 0) return this.copyLinked(links)
    })
  }
}

function isOfOneIndex(leaf: Node): boolean {
  const first = leaf.key(0)
  const prefix = first.subarray(0, suffixStart(first))
  return (
    !isOwnLink(leaf.bytes, leaf.keyEnd(0)) &&
    prefix.length < first.length &&
    startsWith(leaf.key(leaf.size - 1), 0, prefix)
  )
}
