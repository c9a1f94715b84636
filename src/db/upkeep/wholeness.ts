/**
 * Tells whether every block under a root is there and sound. Salvage asks this of a great many roots that share their
 * damage, so it remembers a verdict on each node. `NewParts` cannot, since it skips only what one whole tree has.
 */
import type { CID } from 'multiformats/cid'
import { unlessDamaged } from '../../base/errors.js'
import type { Task } from '../../base/task.js'
import type { Digest } from '../../codec/digest.js'
import { readPins } from '../../replica/history/pins.js'
import { type BlockSource, mustGet } from '../../store/block-source.js'
import type { Head } from '../../store/store.js'
import { hashing } from '../../store/watched-sources.js'
import { linkedFrom, Node } from '../../tree/node.js'
import { linksInCbor } from '../../tree/walk/links.js'
import { exhaust, Walk } from '../../tree/walk/walk.js'
import { keptBy } from './kept.js'

export class Wholeness {
  readonly #source: BlockSource
  readonly #task: Task
  readonly #nodes = new Map<Digest, boolean>()

  constructor(source: BlockSource, task: Task) {
    this.#source = hashing(source)
    this.#task = task
  }

  async ofTree(digest: Digest): Promise<boolean> {
    const isWhole = this.#nodes.get(digest) ?? (await passes(() => this.#ofNode(digest)))
    this.#nodes.set(digest, isWhole)
    return isWhole
  }

  /** The contents of a commit may have been pruned, but not in part. */
  ofHistory(tip: Digest): Promise<boolean> {
    return this.#ofKept({ commit: tip })
  }

  ofNames(names: Digest): Promise<boolean> {
    return this.#ofKept({ names })
  }

  ofPins(latest: Digest): Promise<boolean> {
    return passes(async () => {
      await this.#follow((await readPins(this.#source, latest)).map(({ link }) => link))
      return true
    })
  }

  #ofKept(head: Omit<Head, 'root'>): Promise<boolean> {
    return passes(async () => {
      for (const root of (await keptBy(this.#source, head)).roots) if (!(await this.ofTree(root))) return false
      return true
    })
  }

  async #ofNode(digest: Digest): Promise<boolean> {
    const node = new Node(digest, await mustGet(this.#source, digest))
    if (this.#task.step(node.level === 0 ? node.size : 0)) await this.#task.pause()
    for (const linked of linkedFrom(node)) {
      if (node.level === 0) await this.#follow(linksInCbor(await mustGet(this.#source, linked)))
      else if (!(await this.ofTree(linked))) return false
    }
    return true
  }

  async #follow(links: CID[]): Promise<void> {
    if (links.length === 0) return
    const walk = new Walk(this.#source, { task: this.#task, wholeFiles: true })
    await exhaust(walk.links(links))
  }
}

async function passes(test: () => Promise<boolean>): Promise<boolean> {
  return (await unlessDamaged(test)) ?? false
}
