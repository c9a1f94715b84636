import type { Awaitable } from '../../base/awaitable.js'
import type { Digest } from '../../codec/digest.js'
import { DOCUMENTS } from '../../index/keyspace.js'
import { linkedFrom, type Node } from '../../tree/node.js'
import { NodeReader } from '../../tree/node-reader.js'

/** With their documents, these make about a thousand blocks. */
const LEAVES_AT_ONCE = 24

/**
 * Reads the other side of a merge from a source where each read is a round trip. A merge reads every leaf of documents
 * that we lack, in order, so the leaves after the one that it asks for are fetched with it, and then their documents.
 * The source passes over the blocks that we hold. A scout cannot do this, since a merge follows a diff and not a range.
 */
export class MergeNodeReader extends NodeReader {
  readonly #fetched = new Set<Digest>()

  override child(parent: Node, index: number, isPassing?: boolean): Awaitable<Node> {
    const digest = parent.childDigest(index)
    if (parent.level > 1 || this.#fetched.has(digest) || this.cache.get(digest) || !startsWithDocument(parent, index)) {
      return super.child(parent, index, isPassing)
    }
    // The read that needs a block will meet any failure again and report it.
    const fetching = this.#fetchFrom(parent, index).catch(() => {})
    return fetching.then(() => super.child(parent, index, isPassing))
  }

  async #fetchFrom(parent: Node, first: number): Promise<void> {
    const leaves: Digest[] = []
    for (let i = first; i < parent.size && leaves.length < LEAVES_AT_ONCE && startsWithDocument(parent, i); i++) {
      leaves.push(parent.childDigest(i))
    }
    this.#fetched.clear()
    for (const digest of leaves) this.#fetched.add(digest)
    const { prefetch } = this.source.roundTrips!
    await prefetch(leaves)
    const loaded = await Promise.all(leaves.map(async (digest) => this.load(digest)))
    await prefetch(loaded.flatMap((leaf) => linkedFrom(leaf)))
  }
}

function startsWithDocument(branch: Node, index: number): boolean {
  const key = branch.key(index)
  return key[0] === 0 && key[key.indexOf(0, 1) + 1] === DOCUMENTS
}
