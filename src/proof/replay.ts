/** A read from nothing but a root, blocks and the name of an index. Making a proof records one; verifying repeats it. */
import { onFirstUse } from '../base/on-demand.js'
import type { Task } from '../base/task.js'
import { checkFootprint, footprintOf } from '../codec/cbor/footprint.js'
import type { Digest } from '../codec/digest.js'
import type { Doc } from '../codec/value.js'
import { Contents } from '../index/contents.js'
import { encodeId } from '../index/documents.js'
import { DATABASE_FORMAT } from '../index/key-order.js'
import { CollectionView } from '../index/view.js'
import type { BlockSource } from '../store/block-source.js'
import { NodeReader } from '../tree/node-reader.js'
import type { Answer, Choice, ParsedQuestion } from './question.js'

/**
 * The verifier's one seam. The filter, with its Unicode tables, the planner and the scans would more than double the
 * 30 KB that it is documented to take, and a `get` needs none of them.
 */
export const loadQueries = onFirstUse('proofs of queries', () => import('./replay-query.js'))

export interface Read extends Choice {
  root: Digest
  collection: string
  question: ParsedQuestion
  /** Set by a prover, which needs the reads and has no use for the answer. */
  isRecording?: boolean
}

/** Ordinary documents take no more than this many times their bytes in memory, which a proof's budget bounds. */
const USUAL_GROWTH = 16

/** An answer is held whole, so its documents share one limit on what they take beyond the usual. */
class BoundedView extends CollectionView {
  #excess = 0

  override decode(document: Uint8Array): Doc {
    checkFootprint((this.#excess += Math.max(0, footprintOf(document) - USUAL_GROWTH * document.length)))
    return super.decode(document)
  }
}

export async function replay(source: BlockSource, read: Read, strict: boolean, task?: Task): Promise<Answer> {
  const { root, collection, question, isRecording, ...choice } = read
  const contents = await Contents.open(new NodeReader(source, { format: DATABASE_FORMAT, strict }), root)
  const spec = await contents.mustGet(collection)
  const view = new BoundedView(contents, spec)
  if (question.kind !== 'get') return (await loadQueries()).replayQuery({ view, task }, question, choice, isRecording)
  const document = await view.document(encodeId(spec, question.key))
  return { doc: document && view.decode(document) }
}
