/** Enumerates blocks, for export, merge, gc and check alike: the parts of trees, and all that their documents link to. */
import type { CID } from 'multiformats/cid'
import type { Meter } from '../../base/limits.js'
import type { Task } from '../../base/task.js'
import { DAG_CBOR, DAG_PB, type Digest, digestIn, isOwnLink, readOwnLink } from '../../codec/digest.js'
import { type BlockSink, type BlockSource, getIfHeld, missingBlock, mustGet } from '../../store/block-source.js'
import type { Batch } from '../../store/store.js'
import type { Tree } from '../tree.js'
import { BlockSet } from './block-set.js'
import { linksIn, linksInCbor } from './links.js'
import { NewParts } from './new-parts.js'
import { UnsharedParts } from './unshared-parts.js'

export interface Block {
  digest: Digest
  codec: number
  bytes: Uint8Array
}

export interface WalkOptions {
  task: Task
  /** Charged for each block that is yielded. */
  meter?: Meter
  /** Linked blocks that the receiver holds already, with all below them. */
  except?: BlockSource
  /** A tree that the receiver holds. A link that a document has there too is not followed. */
  exceptLinksIn?: Tree
  /** Whether an attachment with a part missing is an error. Any other link may lead nowhere. */
  wholeFiles?: boolean
  /** How many blocks it remembers before it stops adding nodes and documents to them. */
  remembered?: number
  /** Sees each document and linked block. */
  onContent?: (bytes: Uint8Array) => void
}

const BATCH_BYTES = 512 * 1024
/** About 30 MB. */
const REMEMBERED = 1_200_000

/**
 * Yields blocks in batches, each once however many trees and links lead to it. To keep its memory flat it remembers
 * only so many nodes and documents. A tree repeats no node and a collection no document, so one of the rest is yielded
 * again only if another collection has it too, a link leads to it, or a later tree brings it back.
 */
export class Walk {
  readonly #source: BlockSource
  readonly #options: WalkOptions
  readonly #yielded = new BlockSet()
  /** Nodes are yielded without following their links as a document's would be, so this is kept apart. */
  readonly #followed = new BlockSet()
  /** Parts of attachments. One that an ordinary link has already found missing must be looked for again. */
  readonly #required = new BlockSet()
  #batch: Block[] = []
  #batchBytes = 0

  constructor(source: BlockSource, options: WalkOptions) {
    this.#source = source
    this.#options = options
  }

  /** Yields blocks of our own that link to nothing which the walk need follow. */
  *blocks(blocks: readonly { digest: Digest; bytes: Uint8Array }[]): Generator<Block[]> {
    for (const { digest, bytes } of blocks) this.#add(digest, DAG_CBOR, bytes)
    yield this.#take()
  }

  /**
   * The nodes, documents and linked blocks that `tree` has and every base lacks. What a document links to comes before
   * it, so a file of these blocks cannot be cut short without losing one that is required.
   */
  async *tree(tree: Tree, base?: Tree, ...others: Tree[]): AsyncGenerator<Block[]> {
    const { task } = this.#options
    const bases = base ? [base, ...others] : others
    if (bases.some(({ root }) => root.digest === tree.root.digest)) return
    this.#add(tree.root.digest, DAG_CBOR, tree.root.bytes)
    const parts =
      bases.length > 1
        ? new UnsharedParts(tree, bases, task)
        : new NewParts(tree, { task, base: bases[0], upTo: 'document' })
    for (;;) {
      const next = parts.next()
      const part = next instanceof Promise ? await next : next
      if (part === 'done') break
      if (part === 'node') this.#addFromTree(parts.node.digest, parts.node.bytes)
      else {
        const digest = parts.document
        const found = mustGet(this.#source, digest)
        const bytes = found instanceof Promise ? await found : found
        this.#options.onContent?.(bytes)
        const links = linksInCbor(bytes)
        if (links.length > 0) yield* this.links(await this.#newLinks(parts.key, links))
        this.#addFromTree(digest, bytes)
      }
      if (this.#batchBytes >= BATCH_BYTES) yield this.#take()
    }
    yield this.#take()
  }

  /** The held blocks that these links lead to, directly or not. */
  async *links(links: readonly CID[]): AsyncGenerator<Block[]> {
    const { task, except, wholeFiles } = this.#options
    const pending = links.map((cid) => ({ cid, required: false })).reverse()
    for (let link = pending.pop(); link; link = pending.pop()) {
      const { code: codec } = link.cid
      const digest = digestIn(link.cid)
      if (digest === undefined) continue
      const isNew = this.#followed.add(digest, codec)
      if (link.required ? !this.#required.add(digest, codec) : !isNew) continue
      if (except && (await getIfHeld(except, digest, codec))) continue
      const bytes = await getIfHeld(this.#source, digest, codec)
      if (!bytes && link.required) throw missingBlock(digest, codec)
      if (!bytes) continue
      this.#options.onContent?.(bytes)
      this.#add(digest, codec, bytes)
      const required = wholeFiles === true && codec === DAG_PB
      for (const cid of (await linksIn(codec, bytes)).reverse()) pending.push({ cid, required })
      if (this.#batchBytes >= BATCH_BYTES) yield this.#take()
      if (task.tick()) await task.pause()
    }
    yield this.#take()
  }

  async #newLinks(key: Uint8Array, links: CID[]): Promise<CID[]> {
    const entry = await this.#options.exceptLinksIn?.get(key)
    if (!entry || !isOwnLink(entry, 0)) return links
    const held = new Set(linksInCbor(await mustGet(this.#source, readOwnLink(entry, 0))).map(String))
    return links.filter((link) => !held.has(String(link)))
  }

  #add(digest: Digest, codec: number, bytes: Uint8Array): void {
    if (this.#yielded.add(digest, codec)) this.#push(digest, codec, bytes)
  }

  #addFromTree(digest: Digest, bytes: Uint8Array): void {
    if (this.#yielded.size < (this.#options.remembered ?? REMEMBERED)) this.#add(digest, DAG_CBOR, bytes)
    else if (!this.#yielded.has(digest, DAG_CBOR)) this.#push(digest, DAG_CBOR, bytes)
  }

  #push(digest: Digest, codec: number, bytes: Uint8Array): void {
    this.#options.meter?.charge(bytes.length)
    this.#batch.push({ digest, codec, bytes })
    this.#batchBytes += bytes.length
  }

  #take(): Block[] {
    const batch = this.#batch
    this.#batch = []
    this.#batchBytes = 0
    return batch
  }
}

export async function copyBlocks(
  batches: AsyncIterable<Block[]> | Iterable<Block[]>,
  sink: BlockSink & Partial<Pick<Batch, 'drain'>>,
): Promise<void> {
  for await (const batch of batches) {
    for (const { digest, codec, bytes } of batch) sink.put(digest, bytes, codec)
    await sink.drain?.()
  }
}

/** For a walk that is made only to meet any damage. */
export async function exhaust(batches: AsyncIterator<Block[]>): Promise<void> {
  while (!(await batches.next()).done);
}
