/**
 * Estimates the bytes of documents that a write drops without reading them, from a sample. A store with a log needs that
 * to tell when reclaiming is due. Others do not, and their reads may be slow, so for them the estimate is zero.
 */
import { andThen, type Awaitable } from '../../base/awaitable.js'
import { DataError } from '../../base/errors.js'
import { type Digest, readOwnLink } from '../../codec/digest.js'
import type { CollectionSpec } from '../../index/contents.js'
import { RangeScan } from '../../tree/scan.js'
import type { Draft } from './draft.js'

const DOCUMENTS_PER_SAMPLE = 16
const SAMPLES_PER_COLLECTION = 64

/** For documents that go one by one: each is taken to be as large as the last that was sampled. */
export class DocumentSizes {
  readonly #draft: Draft
  #count = 0
  #size = 0

  constructor(draft: Draft) {
    this.#draft = draft
  }

  /** Adds the document to what the draft has replaced. */
  countDropped(digest: Digest): Awaitable<void> {
    const draft = this.#draft
    if (this.#count++ % DOCUMENTS_PER_SAMPLE > 0) return void (draft.replacedBytes += this.#size)
    return andThen(sizeOf(draft, digest), (size) => void (draft.replacedBytes += this.#size = size))
  }
}

/** For all the documents that a collection has in the draft's tree. */
export async function estimateDocumentBytes(draft: Draft, { keys }: CollectionSpec): Promise<number> {
  if (!draft.countsGarbage) return 0
  const { tree } = draft.contents
  const [first, count] = [await tree.rank(keys.documents.start), await tree.count(keys.documents)]
  const stride = Math.ceil(count / SAMPLES_PER_COLLECTION)
  let bytes = 0
  for (let at = 0; at < count; at += stride) {
    const scan = new RangeScan(tree, keys.documents)
    try {
      await scan.startAtRank(first + at)
      await scan.next()
    } catch (error) {
      if (error instanceof DataError) continue
      throw error
    }
    const { leaf, from } = scan
    bytes += Math.min(stride, count - at) * (await sizeOf(draft, readOwnLink(leaf.bytes, leaf.keyEnd(from))))
  }
  return bytes
}

function sizeOf({ countsGarbage, nodes }: Draft, digest: Digest): Awaitable<number> {
  if (!countsGarbage) return 0
  try {
    const size = andThen(nodes.source.get(digest), (document) => document?.length ?? 0)
    return size instanceof Promise ? size.catch(zeroIfDamaged) : size
  } catch (error) {
    return zeroIfDamaged(error)
  }
}

/** Damage must not keep a document from being replaced or dropped. */
function zeroIfDamaged(error: unknown): number {
  if (error instanceof DataError) return 0
  throw error
}
