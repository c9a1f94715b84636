/**
 * Exports and `gc` take a commit's root for a whole tree if it is held. A stranger can send the commit and the block
 * apart, in either order, and the block as a document or a link. So whichever comes second is checked here.
 */
import { type Digest, digestOf } from '../../codec/digest.js'
import type { Draft } from '../../engine/draft/draft.js'
import { Contents } from '../../index/contents.js'
import { getIfHeld } from '../../store/store.js'
import { startsAsNode } from '../../tree/node.js'
import { NodeReader } from '../../tree/node-reader.js'
import { exhaust, Walk } from '../../tree/walk/walk.js'
import { CommitGraph } from '../history/graph.js'
import { holdsRoot } from '../history/held-roots.js'
import type { StoredCommit } from '../history/history.js'

export class NamedRoots {
  readonly #draft: Draft
  /** Documents and linked blocks that could pass for tree nodes. Ordinary data has none. */
  readonly #lookalikes = new Set<Digest>()

  constructor(draft: Draft) {
    this.#draft = draft
  }

  /** Takes note of a block that arrives as anything but a node of a tree. */
  readonly onContent = (bytes: Uint8Array): void => {
    if (startsAsNode(bytes)) this.#lookalikes.add(digestOf(bytes))
  }

  /**
   * Call it once the draft has their blocks, and its commit follows their `commits`. `trusted` are further roots that
   * they named, and that were taken for whole if we held them.
   */
  async check(commits: readonly StoredCommit[], trusted: readonly Digest[] = []): Promise<void> {
    const draft = this.#draft
    const { source } = draft.nodes
    const unproved = new Set<Digest>()
    for (const root of new Set([...commits.map(({ root }) => root), ...trusted]))
      if (await getIfHeld(draft.base.tree.nodes.source, root)) unproved.add(root)
    if (this.#lookalikes.size > 0) {
      for (const { root } of await new CommitGraph(source).log(draft.commit))
        if (this.#lookalikes.has(root)) unproved.add(root)
    }
    for (const root of unproved)
      if (root !== draft.root && (await holdsRoot(source, root))) await this.#checkWhole(root)
  }

  async #checkWhole(root: Digest): Promise<void> {
    const { nodes, contents, task } = this.#draft
    const { source, format } = nodes
    const { tree } = await Contents.open(new NodeReader(source, { format, strict: true }), root)
    await exhaust(new Walk(source, { task }).tree(tree, contents.tree))
  }
}
