/**
 * Where blocks have to be waited for, `db.root` cannot apply the log when it is asked. So the writer of each log record
 * works out the root that the record leads to, on a tree that it keeps in memory, and the record names that root.
 */
import { type Awaitable, finishSteps } from '../../base/awaitable.js'
import { Task } from '../../base/task.js'
import type { Digest } from '../../codec/digest.js'
import type { Contents } from '../../index/contents.js'
import { DATABASE_FORMAT } from '../../index/key-order.js'
import { MemoryPack } from '../../store/pack/memory-pack.js'
import { layered } from '../../store/store.js'
import { type DocumentWrite, WriteLog } from '../../store/write-log.js'
import { NodeCache } from '../../tree/node-cache.js'
import { NodeReader } from '../../tree/node-reader.js'
import { applyOverlay } from '../overlay/apply-overlay.js'
import { Overlay } from '../overlay/overlay.js'
import { sourceOf, type State } from './state.js'

/** The tree that a store's own would be with the first `length` writes of its log. */
interface Tip {
  log: WriteLog
  length: number
  contents: Contents
  /** All that the store lacks of it. */
  blocks: MemoryPack
  /** Most of these nodes are soon replaced, so they stay out of the handle's cache. */
  cache: NodeCache
}

const CACHE_BYTES = 8 * 2 ** 20

export class LoggedRoots {
  #tip: Tip | undefined

  /** Has `append` add the writes to the log of `base`, given the root that they lead to. Returns whether it did. */
  async append(base: State, writes: DocumentWrite[], append: (root: Digest) => Awaitable<boolean>): Promise<boolean> {
    const { log, length, contents } = base.overlay
    let tip = this.#tip
    if (tip?.log !== log || tip.length > length)
      tip = { log, length: 0, contents, blocks: new MemoryPack(), cache: new NodeCache(CACHE_BYTES) }
    if (tip.length < length) tip = await advanced(tip, base, log.writes.slice(tip.length, length))
    this.#tip = tip
    tip = await advanced(tip, base, writes)
    const isSaved = await append(tip.contents.tree.root.digest)
    if (isSaved) this.#tip = tip
    return isSaved
  }
}

async function advanced(tip: Tip, base: State, writes: DocumentWrite[]): Promise<Tip> {
  const { blocks, cache } = tip
  const log = new WriteLog()
  for (const write of writes) log.add(write)
  const nodes = new NodeReader(layered(blocks, sourceOf(base)), { format: DATABASE_FORMAT, strict: false, cache })
  const overlay = new Overlay(tip.contents, { log, length: writes.length })
  const { contents } = await finishSteps(applyOverlay(overlay, nodes, blocks, new Task()))
  return { ...tip, length: tip.length + writes.length, contents }
}
