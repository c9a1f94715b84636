/** Learns what a collection's documents look like from as few as will do, and remembers it across writes. */
import { type Digest, digestOf, readOwnLink } from '../../codec/digest.js'
import type { CollectionSpec } from '../../index/contents.js'
import { loadDocument } from '../../index/documents.js'
import type { CollectionView, LeafScan } from '../../index/view.js'
import { holding, isFar } from '../../store/block-source.js'
import type { Node } from '../../tree/node.js'
import { Census } from '../census.js'
import { Outline } from './outline.js'

/** Runs of neighbouring documents, evenly spread by rank. A collection that has no more than that is read whole. */
interface Spread {
  runs: number
  length: number
  /** Reading stops after this many bytes of documents. */
  bytes: number
}

interface Effort {
  sample: Spread
  /** To settle a doubt, a collection of up to this many documents is read whole. A larger one is sampled again. */
  whole: number
  wider: Spread
}

const LOCAL: Effort = {
  sample: { runs: 16, length: 3, bytes: 2 ** 20 },
  whole: 50_000,
  wider: { runs: 250, length: 8, bytes: 2 ** 25 },
}
/** Where each block is a round trip. */
const REMOTE: Effort = {
  sample: { runs: 2, length: 3, bytes: 2 ** 16 },
  whole: 64,
  wider: { runs: 2, length: 8, bytes: 2 ** 18 },
}

/** How many sampled documents are read again after a write, to tell whether the sample still stands. */
const SPOT_CHECKS = 8
/** Reading on asks this often whether the doubt is settled. */
const DOCUMENTS_PER_CHECK = 256

const byView = new WeakMap<CollectionView, Promise<Sample>>()
/** A spec lasts for as long as only documents change. */
const latest = new WeakMap<CollectionSpec, Sample>()

/** A sample that stands for this view. It may have been made of an earlier one, unless `fresh` is set. */
export function sampleOf(view: CollectionView, fresh = false): Promise<Sample> {
  let sample = fresh ? undefined : byView.get(view)
  if (!sample) {
    byView.set(view, (sample = Sample.of(view, fresh ? undefined : latest.get(view.spec))))
    sample.then(
      (made) => latest.set(view.spec, made),
      () => byView.delete(view),
    )
  }
  return sample
}

export class Sample {
  readonly #census = new Census(() => new Outline())
  /** It only gains, so it may show documents that have since been changed or deleted. */
  readonly outline = this.#census.top
  /** How many documents the outline shows. */
  documents = 0
  readonly #effort: Effort
  readonly #size: number
  readonly #origin: WeakRef<CollectionView>
  readonly #sampled: { id: Uint8Array; digest: Digest }[] = []
  #nextCheck = 0
  /** The entries that have been read, so that reading on after a write costs only what is new. */
  readonly #readInLeaf = new WeakMap<Node, Uint8Array>()
  readonly #readPending = new WeakSet<Uint8Array>()
  readonly #covered = new WeakSet<CollectionView>()
  #bytes = 0
  #isExhausted = false
  #reading: Promise<unknown> = Promise.resolve()

  private constructor(view: CollectionView, size: number) {
    this.#effort = isFar(view.tree.nodes.source) ? REMOTE : LOCAL
    this.#size = size
    this.#origin = new WeakRef(view)
  }

  static of(view: CollectionView, earlier: Sample | undefined): Promise<Sample> {
    return holding(view.tree.nodes.source, async () => {
      const size = await sizeOf(view)
      if (earlier && (await earlier.#standsFor(view, size))) return earlier
      const sample = new Sample(view, size)
      await sample.#readSpread(view, size, sample.#effort.sample)
      return sample
    })
  }

  isMadeOf(view: CollectionView): boolean {
    return this.#origin.deref() === view
  }

  /** Whether the outline shows every document of the view. */
  covers(view: CollectionView): boolean {
    return this.#covered.has(view)
  }

  /** Whether reading on would add to the outline. */
  canReadOn(view: CollectionView): boolean {
    return !this.#isExhausted && !this.covers(view)
  }

  /** Reads more documents: until `isSettled`, the end of the collection, or the limit of effort. */
  readOn(view: CollectionView, isSettled: () => boolean): Promise<void> {
    const reading = holding(view.tree.nodes.source, () => this.#reading.then(() => this.#readOn(view, isSettled)))
    this.#reading = reading.catch(() => {})
    return reading
  }

  async #readOn(view: CollectionView, isSettled: () => boolean): Promise<void> {
    if (!this.canReadOn(view) || isSettled()) return
    const { whole, wider } = this.#effort
    const size = await sizeOf(view)
    if (size > whole || (size * this.#bytes) / this.documents > wider.bytes) {
      await this.#readSpread(view, size, wider)
      this.#isExhausted = true
      return
    }
    const { primaryKey } = view.spec
    const byteLimit = this.#bytes + wider.bytes
    let checkedAt = this.documents
    for (const scan = view.scan(primaryKey, primaryKey.range, false); await scan.next();) {
      this.#isExhausted = !(await this.#readEntries(view, scan, scan.to, byteLimit))
      if (this.#isExhausted) return
      if (this.documents < checkedAt + DOCUMENTS_PER_CHECK) continue
      if (isSettled()) return
      checkedAt = this.documents
    }
    this.#covered.add(view)
  }

  async #readSpread(view: CollectionView, size: number, { runs, length, bytes }: Spread): Promise<void> {
    const { primaryKey } = view.spec
    const isWhole = size <= runs * length
    const byteLimit = this.#bytes + bytes
    for (let run = 0; run < (isWhole ? 1 : runs); run++) {
      const rank = Math.floor((run * (size - length)) / (runs - 1))
      const scan =
        rank > 0
          ? await view.scanSkipping(primaryKey, primaryKey.range, false, rank)
          : view.scan(primaryKey, primaryKey.range, false)
      for (let wanted = isWhole ? size : length; wanted > 0 && (await scan.next());) {
        const to = Math.min(scan.to, scan.from + wanted)
        wanted -= to - scan.from
        if (!(await this.#readEntries(view, scan, to, byteLimit))) return
      }
    }
    if (isWhole) this.#covered.add(view)
  }

  /** Adds the documents of the scan's run, up to entry `to`. False if it stopped at the limit. */
  async #readEntries(view: CollectionView, scan: LeafScan, to: number, byteLimit: number): Promise<boolean> {
    const { leaf, from, document: pending } = scan
    const idAt = (entry: number): Uint8Array => leaf.key(entry).subarray(view.spec.primaryKey.range.start.length)
    if (pending) {
      if (this.#readPending.has(pending)) return true
      if (this.#bytes > byteLimit) return false
      this.#add(idAt(from), pending)
      this.#readPending.add(pending)
      return true
    }
    const isRead = this.#readInLeaf.get(leaf) ?? new Uint8Array(leaf.size)
    this.#readInLeaf.set(leaf, isRead)
    const unread: { entry: number; digest: Digest }[] = []
    for (let entry = from; entry < to; entry++) {
      if (!isRead[entry]) unread.push({ entry, digest: readOwnLink(leaf.bytes, leaf.keyEnd(entry)) })
    }
    if (unread.length > 1) await view.tree.nodes.source.roundTrips?.prefetch(unread.map(({ digest }) => digest))
    for (const { entry, digest } of unread) {
      if (this.#bytes > byteLimit) return false
      const id = idAt(entry)
      const loaded = loadDocument(view.tree, view.spec, id, digest)
      this.#add(id, loaded instanceof Promise ? await loaded : loaded, digest)
      isRead[entry] = 1
    }
    return true
  }

  #add(id: Uint8Array, document: Uint8Array, digest?: Digest): void {
    const { runs, length } = this.#effort.sample
    if (this.#sampled.length < runs * length) {
      this.#sampled.push({ id: Uint8Array.from(id), digest: digest ?? digestOf(document) })
    }
    this.#census.add(document)
    this.documents++
    this.#bytes += document.length
  }

  /** Whether the collection is about as large as it was, and most of a few sampled documents are unchanged. */
  async #standsFor(view: CollectionView, size: number): Promise<boolean> {
    const sampled = this.#sampled
    // A collection that fits in a sample is cheap to keep exact.
    const isSmall = this.#size === sampled.length
    if (Math.abs(size - this.#size) > (isSmall ? 0 : this.#size / 8)) return false
    const checks = isSmall ? size : Math.min(SPOT_CHECKS, sampled.length)
    for (let i = 0, changed = 0; i < checks; i++) {
      const earlier = sampled[this.#nextCheck++ % sampled.length]
      const document = await view.document(earlier.id)
      const digest = document && digestOf(document)
      if (digest === earlier.digest) continue
      if (isSmall || ++changed >= checks / 2) return false
      if (!document || !digest) continue
      earlier.digest = digest
      this.#census.add(document)
    }
    if (isSmall) this.#covered.add(view)
    return true
  }
}

async function sizeOf(view: CollectionView): Promise<number> {
  return view.count(view.spec.primaryKey, view.spec.primaryKey.range)
}
