import { andThen, type Awaitable } from '../../base/awaitable.js'
import type { Overlay } from '../../engine/overlay/overlay.js'
import type { State } from '../../engine/state/state.js'
import type { StateReader } from '../../engine/state/state-reader.js'
import type { WriteQueue } from '../../engine/write/queue.js'
import type { Writer } from '../../engine/write/write.js'
import { Contents } from '../../index/contents.js'
import { CollectionView } from '../../index/view.js'
import { holdDuring } from '../../store/block-source.js'
import type { Warnings } from './warnings.js'

/** How a collection reaches its data: through the database, or through a transaction. */
export interface Access {
  readonly writer: Writer
  readonly warnings: Warnings
  /** What live queries follow. A transaction has none. */
  readonly states?: StateReader
  /** The latest state, for queries and for metadata. */
  overlay(): Awaitable<Overlay>
  /** The same under one root, which costs more. `isShown` says whether the caller will see that root. */
  contents(isShown: boolean): Promise<Contents>
  /** Tells a transaction that a stream into it or out of it has moved, so that its function is not taken for stalled. */
  noteProgress?(): void
}

export function accessThrough(queue: WriteQueue, warnings: Warnings): Access {
  const { states } = queue
  return {
    writer: queue,
    warnings,
    states,
    overlay: () => andThen(states.latest(), overlayOf),
    contents: async (isShown) => (await (isShown ? states.shown() : states.rooted())).contents,
  }
}

export function viewThrough(access: Access, collection: string): Awaitable<CollectionView> {
  const overlay = access.overlay()
  return overlay instanceof Promise ? overlay.then((latest) => latest.view(collection)) : overlay.view(collection)
}

function overlayOf({ overlay }: State): Overlay {
  return overlay
}

/** Keeps `contents` readable while the code that will read them loads. */
export function loadFor<Module>({ tree }: Contents, load: () => Awaitable<Module>): Awaitable<Module> {
  const module = load()
  return module instanceof Promise ? holdDuring(tree.nodes.source, module) : module
}
