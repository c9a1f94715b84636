/** Stores what a merge keeps of the other side: the blocks that its documents link to, its commits, and their trees. */
import type { Meter } from '../../base/limits.js'
import { type Digest, digestOf } from '../../codec/digest.js'
import type { Draft } from '../../engine/draft/draft.js'
import { Contents } from '../../index/contents.js'
import { type BlockSource, getIfHeld } from '../../store/block-source.js'
import { NodeReader } from '../../tree/node-reader.js'
import { startsAsNode } from '../../tree/node.js'
import { type KeyRange, Tree } from '../../tree/tree.js'
import { linksInCbor } from '../../tree/walk/links.js'
import { checkNodesPresent } from '../../tree/walk/new-parts.js'
import { copyBlocks, exhaust, Walk } from '../../tree/walk/walk.js'
import { CommitGraph } from '../history/graph.js'
import { heldRoots, holdsRoot } from '../history/held-roots.js'
import type { StoredCommit } from '../history/history.js'
import { parentsByRoot } from '../transfer/parent-roots.js'

interface MergedTrees {
  /** The roots whose trees must be there, newest first. Those of other commits are kept if they came. */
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
  /** Held roots of commits that we had before, which are therefore whole. */
  readonly #ourRoots = new Set<Digest>()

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
  readonly copyLinked = (document: Uint8Array, mayHaveLinks: boolean): Promise<void> | undefined => {
    this.#noteContent(document)
    if (!mayHaveLinks) return undefined
    const links = linksInCbor(document)
    return links.length > 0 ? copyBlocks(this.#walk.links(links), this.#draft.blocks) : undefined
  }

  /** Keeps their commits with their trees, for later merges. Walking them also proves the file complete. */
  async copyHistory(commits: StoredCommit[], { roots, nearby, rangesRead }: MergedTrees): Promise<void> {
    const [draft, held, { nodes, root: latest }] = [this.#draft, this.#held, this.#theirs]
    draft.task.begin('copying', 'entries')
    const parents = await parentsByRoot(nodes.source, commits)
    const arriving = new Set(commits.map(({ digest }) => digest))
    const near = (await getIfHeld(held, nearby.root.digest)) ? nearby : undefined
    const whole = new Set<Digest>()
    let previous = near
    for (const root of await this.#rootsToKeep(commits, roots)) {
      // Each tree is walked as its difference from trees that are known to be complete.
      const bases: Tree[] = []
      for (const parent of parents.get(root) ?? []) {
        if (!whole.has(parent.root) && !(await holdsRoot(held, parent.root))) continue
        if (!arriving.has(parent.digest)) this.#ourRoots.add(parent.root)
        bases.push(await Tree.load(draft.nodes, parent.root))
      }
      if (await getIfHeld(held, root)) {
        if (await holdsRoot(held, root)) previous = await Tree.load(draft.nodes, root)
        continue
      }
      // A tree that we have just derived is valid and stored, so only the presence of its blocks is in question.
      const isDerived = root === draft.root
      const tree = isDerived
        ? await Tree.load(new NodeReader(nodes.source, { format: nodes.format, strict: false }), root)
        : (await Contents.open(nodes, root)).tree
      if (!isDerived) {
        if (bases.length < (parents.get(root)?.length || 1)) bases.push(previous ?? draft.contents.tree)
        await copyBlocks(this.#walk.tree(tree, ...bases), draft.blocks)
      } else if (roots) {
        const ranges = root === latest.digest ? rangesRead : []
        await checkNodesPresent(tree, { task: draft.task, base: near ?? previous, ranges })
      }
      whole.add(root)
      previous = tree
    }
    await copyBlocks(this.#walk.blocks(commits), draft.blocks)
  }

  /** Oldest first. */
  async #rootsToKeep(
    commits: StoredCommit[],
    roots = [this.#theirs.root.digest] as readonly Digest[],
  ): Promise<Set<Digest>> {
    const required = new Set(roots)
    const unlisted = commits.filter(({ root }) => !required.has(root))
    const came = new Set(await heldRoots(this.#theirs.nodes.source, unlisted))
    const committed = new Set(commits.map(({ root }) => root).reverse())
    return new Set([
      ...roots.filter((root) => !committed.has(root)).reverse(),
      ...[...committed].filter((root) => required.has(root) || came.has(root)),
    ])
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
    let proved: Tree[] = []
    for (const root of unproved) {
      if (root === this.#draft.root || this.#ourRoots.has(root) || !(await holdsRoot(source, root))) continue
      const { tree } = await Contents.open(new NodeReader(source, { format, strict: true }), root)
      await exhaust(new Walk(source, { task }).tree(tree, ...proved, contents.tree))
      proved = [tree]
    }
  }

  readonly #noteContent = (bytes: Uint8Array): void => {
    if (startsAsNode(bytes)) this.#lookalikes.add(digestOf(bytes))
  }
}
