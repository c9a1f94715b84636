/**
 * A server takes only a commit that follows its own. Our commits from before a merge with it do not, so to go in
 * several pushes each is merged with the server's, as if we had synced then. Such a merge is an ordinary commit, so no
 * change counts twice, whoever builds on it. It is not saved here, and comes back with the next pull.
 */
import type { Task } from '../../base/task.js'
import { Draft } from '../../engine/draft/draft.js'
import { Overlay } from '../../engine/overlay/overlay.js'
import { Contents } from '../../index/contents.js'
import { type BlockSource, layered } from '../../store/block-source.js'
import { PackWriter } from '../../store/pack/writer.js'
import { NodeReader } from '../../tree/node-reader.js'
import { readCommit, type StoredCommit } from '../history/history.js'
import { Sender } from '../history/uncommitted.js'
import { Merge } from '../merge/merge.js'
import type { MergeSettings } from '../merge/merge-options.js'
import type { Outgoing } from '../transfer/outgoing.js'
import type { Digest } from '../../codec/digest.js'
import { isAncestor } from './have.js'

export class SteppingStones {
  /** Our blocks, and those of the merges so far. */
  readonly source: BlockSource
  readonly #scratch = new PackWriter()
  readonly #nodes: NodeReader
  readonly #settings: MergeSettings
  readonly #task: Task

  constructor({ source, contents }: Outgoing, { policy, onMissingBase }: MergeSettings, task: Task) {
    this.source = layered(this.#scratch, source)
    this.#nodes = new NodeReader(this.source, { format: contents.tree.nodes.format, strict: false })
    // Our own merge has settled every conflict that lasts, and follows these. So nobody is asked again.
    this.#settings = {
      policy: policy === 'ours' || policy === 'theirs' ? policy : 'converge',
      onMissingBase,
      isWithServer: true,
    }
    this.#task = task
  }

  /** A commit that follows `base`, and has no more of ours than `commit` does. Fails as a merge does. */
  async to(commit: StoredCommit, base: Digest | undefined): Promise<Outgoing> {
    const { source } = this
    const contents = await Contents.open(this.#nodes, commit.root)
    if (!base || (await isAncestor(source, base, commit.digest))) return { contents, source, commit, recorded: true }
    const draft = new Draft(new Overlay(contents), this.#scratch, { root: commit.root, commit: commit.digest })
    draft.task = this.#task
    const theirs = {
      root: (await readCommit(source, base)).root,
      commit: base,
      sender: new Sender(),
      isHashed: true,
      budget: undefined,
      blocksWith: () => source,
      close() {},
    }
    await new Merge(draft, theirs, this.#settings).run()
    return { contents: draft.contents, source, commit: await readCommit(source, draft.commit!), recorded: true }
  }

  close(): void {
    this.#scratch.close()
  }
}
