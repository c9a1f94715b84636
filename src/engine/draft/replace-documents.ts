/** Makes a collection equal to a set of documents, in one pass that writes only what differs. */
import type { Awaitable } from '../../base/awaitable.js'
import { ByteWriter } from '../../base/bytes.js'
import { type Digest, digestOf, readOwnLink } from '../../codec/digest.js'
import type { CollectionSpec } from '../../index/contents.js'
import { RangeScan } from '../../tree/scan.js'
import type { KeyRange } from '../../tree/tree.js'
import type { EditReader, Tally } from '../overlay/write-collection.js'
import type { DocumentSet } from './document-set.js'
import type { Draft } from './draft.js'
import { applyPending, editDocuments } from './edit-documents.js'

export async function replaceDocuments(draft: Draft, spec: CollectionSpec, documents: DocumentSet): Promise<Tally> {
  const { tree } = await applyPending(draft)
  const range = spec.keys.documents
  const size = Math.max(documents.size, await tree.count(range))
  return editDocuments(draft, spec, { size, read: () => new Differences(draft, range, documents.read()) })
}

/** Walks the stored documents beside the wanted ones, and compares their digests, so it reads no stored document. */
class Differences implements EditReader {
  id!: Uint8Array
  document: Uint8Array | undefined
  digest: Digest | undefined
  readonly #draft: Draft
  readonly #wanted: ReturnType<DocumentSet['read']>
  readonly #stored: RangeScan
  readonly #idAt: number
  readonly #keyOut = new ByteWriter()
  /** The key of the wanted document that is next, or undefined after the last. */
  #key: Uint8Array | undefined
  #isWantedUsed = true
  #hasStored = true
  /** The stored document that is next, in the scan's leaf. */
  #at = 0

  constructor(draft: Draft, range: KeyRange, wanted: ReturnType<DocumentSet['read']>) {
    this.#draft = draft
    this.#wanted = wanted
    this.#stored = new RangeScan(draft.contents.tree, range)
    this.#idAt = range.start.length
    this.#keyOut.append(range.start)
  }

  next(): Awaitable<boolean> {
    for (;;) {
      const step = this.#step()
      if (step instanceof Promise) return this.#nextAfter(step)
      if (step !== undefined) return step
    }
  }

  async #nextAfter(waiting: Promise<void>): Promise<boolean> {
    let step: Awaitable<void> | boolean = waiting
    while (typeof step !== 'boolean') {
      if (step) await step
      step = this.#step()
    }
    return step
  }

  /** True at a difference, and false at the end. Otherwise it is to be called again, after any promise. */
  #step(): Awaitable<void> | boolean {
    if (this.#hasStored && this.#at >= this.#stored.to) {
      const more = this.#stored.next()
      return more instanceof Promise ? more.then((has) => this.#enterLeaf(has)) : this.#enterLeaf(more)
    }
    if (this.#isWantedUsed) this.#advanceWanted()
    const key = this.#key
    if (!key && !this.#hasStored) return false
    const { leaf } = this.#stored
    const order = !key ? -1 : this.#hasStored ? leaf.compareKey(this.#at, key, this.#draft.nodes.format.compare) : 1
    if (order < 0) {
      this.id = leaf.key(this.#at++).subarray(this.#idAt)
      this.document = this.digest = undefined
      return true
    }
    this.#isWantedUsed = true
    this.id = this.#wanted.id
    this.document = this.#wanted.document!
    this.digest = digestOf(this.document)
    if (order > 0 || this.digest !== readOwnLink(leaf.bytes, leaf.keyEnd(this.#at++))) return true
    return this.#draft.countStep()
  }

  #enterLeaf(hasStored: boolean): void {
    this.#hasStored = hasStored
    this.#at = this.#stored.from
  }

  #advanceWanted(): void {
    this.#isWantedUsed = false
    this.#key = undefined
    if (!this.#wanted.next()) return
    this.#keyOut.length = this.#idAt
    this.#keyOut.append(this.#wanted.id)
    this.#key = this.#keyOut.view()
  }
}
