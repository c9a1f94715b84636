/** Stores what a merge keeps of the other side: the blocks that its documents link to, its commits, and their trees. */
import type { Meter } from '../../base/limits.js'
import { type Digest, digestOf } from '../../codec/digest.js'
import type { Draft } from '../../engine/draft/draft.js'
import { Contents } from '../../index/contents.js'
import { type BlockSource, getIfHeld } from '../../store/store.js'
import { startsAsNode } from '../../tree/node.js'
import { NodeReader } from '../../tree/node-reader.js'
import { type KeyRange, Tree } from '../../tree/tree.js'
import { linksInCbor } from '../../tree/walk/links.js'
import { checkNodesPresent } from '../../tree/walk/new-parts.js'
import { copyBlocks, exhaust, Walk } from '../../tree/walk/walk.js'
import { CommitGraph } from '../history/graph.js'
import { heldRoots, holdsRoot } from '../history/held-roots.js'
import type { StoredCommit } from '../history/history.js'

interface MergedTrees {
  /** The roots whose trees must be there, newest first. By default, those that the other side still holds. */
  roots: readonly Digest[] | undefined
  /** A tree that theirs probably resemble. */
  nearby: Tree
  /** Where every leaf of their latest tree has been found already. */
  rangesRead: readonly KeyRange[]
}

export class TheirBlocks {
  readonly #draft: Draft
  readonly #theirs: Tree
  /** What we held before the merge. */
  readonly #held: BlockSource
  readonly #walk: Walk
  /** Documents and linked blocks that could pass for tree nodes. Ordinary data has none. */
  readonly #lookalikes = new Set<Digest>()

  constructor(draft: Draft, { tree }: Contents, meter: Meter) {
    this.#draft = draft
    this.#theirs = tree
    this.#held = draft.base.tree.nodes.source
    const onContent = this.#noteContent
    this.#walk = new Walk(tree.nodes.source, {
      task: draft.task,
      meter,
      except: this.#held,
      wholeFiles: true,
      onContent,
    })
  }

  /** Call it for each document that is taken from the other side or newly combined. */
  readonly copyLinked = (document: Uint8Array): Promise<void> | undefined => {
    this.#noteContent(document)
    const links = linksInCbor(document)
    return links.length > 0 ? copyBlocks(this.#walk.links(links), this.#draft.blocks) : undefined
  }

  /** Keeps their commits with their trees, for later merges. Walking them also proves the file complete. */
  async copyHistory(commits: StoredCommit[], { roots, nearby, rangesRead }: MergedTrees): Promise<void> {
    const [draft, held, { nodes, root: latest }] = [this.#draft, this.#held, this.#theirs]
    draft.task.begin('copying', 'entries')
    // Each tree is walked as its difference from one that is known to be complete.
    let previous = (await getIfHeld(held, nearby.root.digest)) ? nearby : undefined
    const copied = new Set<Digest>()
    for (const root of (roots ?? [latest.digest, ...(await heldRoots(nodes.source, commits))]).toReversed()) {
      if (copied.has(root) || (await getIfHeld(held, root))) {
        if (copied.has(root) || (await holdsRoot(held, root))) previous = await Tree.load(draft.nodes, root)
        continue
      }
      // A tree that we have just derived is valid and stored, so only the presence of its blocks is in question.
      const isDerived = root === draft.root
      const tree = isDerived
        ? await Tree.load(new NodeReader(nodes.source, { format: nodes.format, strict: false }), root)
        : (await Contents.open(nodes, root)).tree
      if (!isDerived) await copyBlocks(this.#walk.tree(tree, previous ?? draft.contents.tree), draft.blocks)
      else if (roots) {
        const ranges = root === latest.digest ? rangesRead : []
        await checkNodesPresent(tree, { task: draft.task, base: previous, ranges })
      }
      copied.add(root)
      previous = tree
    }
    await copyBlocks(this.#walk.blocks(commits), draft.blocks)
  }

  /**
   * Exports and `gc` take a commit's root for a whole tree if it is held. A stranger can send the commit and the block
   * apart, in either order, and the block as a document or a link. So whichever comes second is checked here.
   *
   * Call it once the draft's commit follows theirs. `named` are the roots that they named, and that were taken for
   * whole if we held them.
   */
  async checkRoots(named: readonly Digest[]): Promise<void> {
    const { nodes, contents, task, commit } = this.#draft
    const { source, format } = nodes
    const unproved = new Set<Digest>()
    for (const root of new Set(named)) if (await getIfHeld(this.#held, root)) unproved.add(root)
    for (const { root } of this.#lookalikes.size > 0 ? await new CommitGraph(source).log(commit) : [])
      if (this.#lookalikes.has(root)) unproved.add(root)
    for (const root of unproved) {
      if (root === this.#draft.root || !(await holdsRoot(source, root))) continue
      const { tree } = await Contents.open(new NodeReader(source, { format, strict: true }), root)
      await exhaust(new Walk(source, { task }).tree(tree, contents.tree))
    }
  }

  readonly #noteContent = (bytes: Uint8Array): void => {
    if (startsAsNode(bytes)) this.#lookalikes.add(digestOf(bytes))
  }
}
