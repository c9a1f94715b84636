/** Adds blocks to a site's packs, and takes away those of dropped versions. It writes new files, and changes none. */
import { andThen } from '../../base/awaitable.js'
import { ByteWriter, concatBytes } from '../../base/bytes.js'
import type { Task } from '../../base/task.js'
import { toBinaryString } from '../../base/text.js'
import { parseCar, writeCarBlock, writeCarHeader } from '../../codec/car/frame.js'
import { type Digest, toCid, verified } from '../../codec/digest.js'
import { Contents } from '../../index/contents.js'
import { DATABASE_FORMAT } from '../../index/key-order.js'
import { CommitGraph } from '../../replica/history/graph.js'
import { holdsRoot } from '../../replica/history/held-roots.js'
import type { Outgoing } from '../../replica/transfer/outgoing.js'
import { type BlockSource, getIfHeld, layered } from '../../store/block-source.js'
import { KEY_BYTES, type Place, placeAt } from '../../store/site/block-index.js'
import { type Catalog, type IndexFile, packName, type SiteFiles } from '../../store/site/catalog.js'
import { MAX_OPENING, PackedBlocks } from '../../store/site/packed-blocks.js'
import type { SiteVersion } from '../../store/store.js'
import { recording } from '../../store/watched-sources.js'
import { NodeReader } from '../../tree/node-reader.js'
import { Tree } from '../../tree/tree.js'
import { type Block, Walk } from '../../tree/walk/walk.js'
import { IndexWriter, newFileId, writeEntry } from './index-writer.js'

/** Tests lower it. Some hosts limit a file to 25 MB. */
export const PACK_LIMIT = { bytes: 24_000_000 }

export class Packer {
  readonly #files: SiteFiles
  readonly #write: (name: string, bytes: Uint8Array) => Promise<void>
  readonly #task: Task
  readonly #old: Catalog
  readonly #site: PackedBlocks
  readonly #outgoing: Outgoing
  readonly #index = new IndexWriter()
  readonly #pack = new ByteWriter()
  readonly #entry = new ByteWriter()
  #packs: Catalog['packs']
  #indexes: IndexFile[]
  /** The blocks that every read starts with, by their keys, each with its entry once that is known. */
  readonly #opening = new Map<string, Uint8Array | undefined>()

  constructor(
    files: SiteFiles,
    write: (name: string, bytes: Uint8Array) => Promise<void>,
    old: Catalog,
    outgoing: Outgoing,
    task: Task,
  ) {
    this.#files = files
    this.#write = write
    this.#task = task
    this.#old = old
    this.#site = new PackedBlocks(files, old)
    this.#outgoing = outgoing
    this.#packs = [...old.packs]
    this.#indexes = [...old.indexes]
  }

  /**
   * `kept` are the earlier versions that stay in the packs, newest first. If `isNew`, the outgoing one joins them, and if
   * `prunes`, the blocks of all others leave.
   */
  async run(
    kept: SiteVersion[],
    { isNew, prunes }: { isNew: boolean; prunes: boolean },
  ): Promise<Omit<Catalog, 'versions'>> {
    try {
      const opening = isNew ? await openingOf(this.#outgoing.contents) : []
      for (const digest of opening) this.#opening.set(keyOf(digest), undefined)
      if (prunes) await this.#prune(await this.#liveKeys(kept, isNew))
      let complete = kept.find(({ root }) => root === this.#old.complete)?.root
      if (isNew && (await this.#addLacking(kept, complete))) complete = this.#outgoing.commit.root
      await this.#endPack()
      for (const digest of opening) {
        const place = this.#opening.get(keyOf(digest)) ? undefined : await this.#site.index.find(digest)
        if (place) this.#opening.set(keyOf(digest), this.#entryOf(digest, place).slice())
      }
      await this.#endIndex()
      return {
        complete,
        packs: this.#packs,
        indexes: this.#indexes,
        opening: concatBytes([...this.#opening.values()].filter((entry) => !!entry)),
      }
    } finally {
      this.#index.close()
    }
  }

  /**
   * Only the difference from `complete` is read, if the database still holds that. Since then it may have gained what a
   * link led to in vain. Returns whether the outgoing version has no such link.
   */
  async #addLacking(kept: SiteVersion[], complete: Digest | undefined): Promise<boolean> {
    const { contents, source, commit } = this.#outgoing
    let isComplete = true
    const noting: BlockSource = {
      get: (digest, codec) => source.get(digest, codec),
      getIfHeld: (digest, codec) =>
        andThen(getIfHeld(source, digest, codec), (bytes) => ((isComplete &&= !!bytes), bytes)),
    }
    const [walk, nodes] = [new Walk(noting, { task: this.#task }), contents.tree.nodes]
    const base = complete && (await holdsRoot(source, complete)) ? await Tree.load(nodes, complete) : undefined
    const known = kept[0]?.commit && (await getIfHeld(source, kept[0].commit)) ? [kept[0].commit] : []
    const { commits } = await new CommitGraph(source).since([commit.digest], known)
    this.#task.begin('exporting', 'entries', base ? undefined : contents.tree.root.count)
    const tree = base ? contents.tree : await Tree.load(nodes.forOnePass(), commit.root)
    for (const batches of [walk.tree(tree, base), walk.blocks(commits)]) {
      for await (const batch of batches) {
        const places = batch.map(({ digest }) => this.#site.index.find(digest))
        const found = places.some((place) => place instanceof Promise)
          ? await Promise.all(places.map(async (place) => place))
          : places
        for (const [i, block] of batch.entries())
          if (!found[i] && this.#add(block)) await this.#endPack().then(() => this.#add(block))
        this.#task.throwIfAborted()
      }
    }
    return isComplete
  }

  /** The database may have pruned a version that the site keeps, and the site may have commits that it lacks. */
  async #liveKeys(kept: SiteVersion[], withOutgoing: boolean): Promise<Set<string>> {
    const { commit } = this.#outgoing
    const source = layered(this.#outgoing.source, this.#site)
    const versions = withOutgoing ? [{ root: commit.root, commit: commit.digest }, ...kept] : kept
    const [live, walk] = [new Set<string>(), new Walk(source, { task: this.#task })]
    const nodes = new NodeReader(source, { format: DATABASE_FORMAT, strict: false })
    this.#task.begin('comparing', 'entries')
    let previous: Tree | undefined
    for (const { root } of versions) {
      const tree = await Tree.load(nodes, root)
      for await (const batch of walk.tree(tree, previous)) for (const { digest } of batch) live.add(keyOf(digest))
      previous = tree
    }
    for await (const { digest } of new CommitGraph(source).ancestors(
      versions.flatMap((version) => version.commit ?? []),
    ))
      live.add(keyOf(digest))
    return live
  }

  /** Rewrites each pack that has a dead block. The packs get new numbers, so all entries go into the new index. */
  async #prune(live: Set<string>): Promise<void> {
    const { packs, indexes } = this.#old
    const tainted = new Set<number>()
    for (const index of indexes)
      await this.#site.index.forEachEntry(index, (bytes, at) => {
        if (!live.has(toBinaryString(bytes, at, at + KEY_BYTES))) tainted.add(placeAt(bytes, at).pack)
      })
    if (tainted.size === 0) return
    this.#packs = packs.filter((_, number) => !tainted.has(number))
    this.#indexes = []
    const numbers = new Map(this.#packs.map((pack, number) => [pack, number]))
    for (const index of indexes)
      await this.#site.index.forEachEntry(index, (bytes, at) => {
        const place = placeAt(bytes, at)
        if (!tainted.has(place.pack))
          this.#file(toBinaryString(bytes, at, at + KEY_BYTES), { ...place, pack: numbers.get(packs[place.pack])! })
      })
    this.#task.begin('copying', 'blocks')
    for (const number of [...tainted].sort((a, b) => a - b)) {
      for (const { digest, codec, bytes } of parseCar(await this.#files.readWhole(packName(packs[number]))).blocks) {
        if (digest === undefined || !live.has(keyOf(digest))) continue
        const block = { digest, codec, bytes: verified(bytes, digest, codec) }
        if (this.#add(block)) await this.#endPack().then(() => this.#add(block))
        if (this.#task.step()) await this.#task.pause()
      }
    }
  }

  /** Returns true, and adds nothing, if the pack must end first. */
  #add({ digest, codec, bytes }: Block): boolean {
    const pack = this.#pack
    if (pack.length > 0 && pack.length + bytes.length + MAX_FRAMING > PACK_LIMIT.bytes) return true
    if (pack.length === 0) writeCarHeader(pack, [toCid(digest, codec)])
    const offset = pack.length
    writeCarBlock(pack, digest, codec, bytes)
    this.#file(digest, { pack: this.#packs.length, offset, length: pack.length - offset })
    return false
  }

  #file(digest: string, place: Place): void {
    const entry = this.#entryOf(digest, place)
    this.#index.add(entry)
    if (this.#opening.has(keyOf(digest))) this.#opening.set(keyOf(digest), entry.slice())
  }

  /** Valid until the next call. */
  #entryOf(digest: string, place: Place): Uint8Array {
    this.#entry.length = 0
    writeEntry(this.#entry, digest, place)
    return this.#entry.view()
  }

  async #endPack(): Promise<void> {
    if (this.#pack.length === 0) return
    const pack = { id: newFileId(), size: this.#pack.length }
    await this.#write(packName(pack), this.#pack.view())
    this.#packs.push(pack)
    this.#pack.length = 0
  }

  /** Takes in each earlier index that is not much larger, so that there are few, and each entry is seldom written again. */
  async #endIndex(): Promise<void> {
    const index = this.#index
    if (index.entries === 0) return
    while (this.#indexes.length > 0 && this.#indexes.at(-1)!.entries <= 2 * index.entries)
      await this.#site.index.forEachEntry(this.#indexes.pop()!, (bytes, at) => index.add(bytes, at))
    this.#indexes.push(await index.finish(this.#write))
  }
}

const MAX_FRAMING = 64

function keyOf(digest: string): string {
  return digest.slice(0, KEY_BYTES)
}

/** The nodes that lead to the header and to the definitions of the first collections. */
async function openingOf({ tree }: Contents): Promise<Digest[]> {
  const read: Digest[] = []
  const source = recording(tree.nodes.source, (digest) => read.push(digest))
  const contents = await Contents.open(
    new NodeReader(source, { format: DATABASE_FORMAT, strict: false }),
    tree.root.digest,
  )
  for (const name of await contents.names())
    if (read.length < MAX_OPENING) await contents.indexes(await contents.mustGet(name))
  return read.slice(0, MAX_OPENING)
}
