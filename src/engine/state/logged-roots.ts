/**
 * Where blocks have to be waited for, `db.root` cannot apply the log when it is asked. So each state comes with its
 * root, worked out on a tree that is kept in memory. A writer does that while it waits for the disk, and leaves the
 * store a note of the root, which spares the next handle that opens.
 */
import { type Awaitable, finishSteps } from '../../base/awaitable.js'
import { equalBytes, NO_BYTES } from '../../base/bytes.js'
import { platform } from '../../base/platform.js'
import { Task } from '../../base/task.js'
import type { Digest } from '../../codec/digest.js'
import type { Contents } from '../../index/contents.js'
import { DATABASE_FORMAT } from '../../index/key-order.js'
import { layered } from '../../store/block-source.js'
import { MemoryPack } from '../../store/pack/memory-pack.js'
import type { StoreLog } from '../../store/store.js'
import { type DocumentWrite, WriteLog } from '../../store/write-log.js'
import { NodeCache } from '../../tree/node-cache.js'
import { NodeReader } from '../../tree/node-reader.js'
import { Tree } from '../../tree/tree.js'
import { applyOverlay } from '../overlay/apply-overlay.js'
import { Overlay } from '../overlay/overlay.js'
import { sourceOf, type State } from './state.js'

/** The tree that a store's own would be with the first `length` writes of its log. */
interface Tip {
  /** The root of the store's own tree. */
  base: Digest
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
  readonly #store: StoreLog
  #tip: Tip | undefined
  /** The work under way, which the next waits for so as to build on it. */
  #last: Promise<unknown> = Promise.resolve()

  constructor(store: StoreLog) {
    this.#store = store
  }

  /** The state with its `loggedRoot`. */
  complete(state: State): Awaitable<State> {
    const { length, root } = state.snapshot.log!
    if (length === 0 || root) return { ...state, loggedRoot: root }
    return this.#inTurn(async () => {
      const loggedRoot = (await this.#tipAt(state)).contents.tree.root.digest
      this.#store.noteRoot!(state.snapshot, loggedRoot)
      return { ...state, loggedRoot }
    })
  }

  /** Works ahead on the writes that `appending` is adding to the log of `base`. */
  expect(base: State, writes: DocumentWrite[], appending: Promise<boolean>): void {
    const work = async (): Promise<void> => {
      // The store's requests go out first.
      await platform.nextTurn()
      const next = await advanced(await this.#tipAt(base), base, writes)
      if (await appending) this.#tip = next
    }
    // `complete` will meet a failure again, and report it.
    this.#inTurn(work).catch(() => {})
  }

  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#last.then(work)
    this.#last = result.catch(() => {})
    return result
  }

  async #tipAt(state: State): Promise<Tip> {
    const { log, length, contents } = state.overlay
    let tip = this.#tip
    const base = contents.tree.root.digest
    if (tip?.base !== base || tip.length > length || !isStartOf(log, tip))
      tip = { base, log, length: 0, contents, blocks: new MemoryPack(), cache: new NodeCache(CACHE_BYTES) }
    else tip = { ...tip, log }
    if (tip.length < length) tip = await advanced(tip, state, log.writes.slice(tip.length, length))
    return (this.#tip = tip)
  }
}

/** Upkeep restates a log, and to apply it again would hold up the next write while every path that it touches is read. */
function isStartOf(log: WriteLog, tip: Tip): boolean {
  return log === tip.log || log.writes.slice(0, tip.length).every((write, i) => isSame(write, tip.log.writes[i]))
}

function isSame({ collection, id, document }: DocumentWrite, other: DocumentWrite | undefined): boolean {
  return (
    other?.collection === collection &&
    equalBytes(other.id, id) &&
    equalBytes(other.document ?? NO_BYTES, document ?? NO_BYTES)
  )
}

async function advanced(tip: Tip, base: State, writes: DocumentWrite[]): Promise<Tip> {
  const { blocks, cache } = tip
  const log = new WriteLog()
  for (const write of writes) log.add(write)
  const nodes = new NodeReader(layered(blocks, sourceOf(base)), { format: DATABASE_FORMAT, strict: false, cache })
  const overlay = new Overlay(tip.contents.withTree(new Tree(nodes, tip.contents.tree.root)), {
    log,
    length: writes.length,
  })
  const { contents } = await finishSteps(applyOverlay(overlay, nodes, blocks, new Task()))
  return { ...tip, length: tip.length + writes.length, contents }
}
