/** Hands a finished draft to the store: as a record in its log where that will do, and otherwise as a new tree. */
import { finishSteps } from '../../base/awaitable.js'
import type { Task } from '../../base/task.js'
import { sameHead } from '../../store/head.js'
import { logFullness } from '../../store/log/thresholds.js'
import type { Batch, StoreLog } from '../../store/store.js'
import type { WriteLog } from '../../store/write-log.js'
import type { Draft } from '../draft/draft.js'
import { applyPending } from '../draft/edit-documents.js'
import type { StateReader } from '../state/state-reader.js'
import type { State } from '../state/state.js'

/** After this many writes in a row whose roots were asked for, the next root is made along with its write. */
const SHOWN_IN_A_ROW = 2
/** Every reader of a log keeps its index entries in memory, so a save with more than this goes to the tree. */
const MAX_LOGGED_ELEMENTS = 16_384

export class DraftSaver {
  readonly #states: StateReader
  #shownInARow = 0

  constructor(states: StateReader) {
    this.#states = states
  }

  /** `overtaken`: the store has moved on from `base`, and nothing was saved. */
  async save(draft: Draft, batch: Batch, base: State, task?: Task): Promise<'saved' | 'unchanged' | 'overtaken'> {
    const states = this.#states
    const { log } = states.store
    const { overlay, local, saveOptions } = draft
    const hasOnlyPending =
      overlay.below === base.overlay && local.canBeLogged && !saveOptions && sameHead(draft.head, base.head)
    if (hasOnlyPending && overlay.length === 0 && local.pending.writes.length === 0)
      return this.#leaveUnchanged(base, task)
    // Logging the write and then saving its tree for the root would take two syncs.
    const isShown = states.hasShownRoot && this.#shownInARow + 1 >= SHOWN_IN_A_ROW
    task?.throwIfAborted()
    const isLight = draft.pendingElements <= MAX_LOGGED_ELEMENTS
    if (hasOnlyPending && isLight && !isShown && log && hasRoom(log, base.overlay.log, [overlay.log, local.pending])) {
      const writes = [...overlay.log.writes, ...local.pending.writes]
      const appending = log.append(base.snapshot, writes, { signal: task?.signal })
      states.loggedRoots?.expect(base, writes, Promise.resolve(appending))
      if (!(await appending)) return 'overtaken'
    } else {
      await applyPending(draft)
      await finishSteps(local.flush())
      // Pending writes that cancel out leave the head as it was, but their documents can be linked to.
      if (!saveOptions && base.overlay.isEmpty && overlay.length === 0 && sameHead(draft.head, base.head))
        return this.#leaveUnchanged(base, task)
      const { root: first } = draft.base.tree
      if (!base.snapshot.head) batch.put(first.digest, first.bytes)
      task?.report()
      task?.throwIfAborted()
      const options = {
        ...saveOptions,
        isShown,
        replacedBytes: draft.replacedBytes,
        replacedLocalBytes: local.replacedBytes,
        signal: task?.signal,
      }
      if (!(await batch.save(base.snapshot, draft.head, options))) return 'overtaken'
    }
    this.#shownInARow = states.hasShownRoot ? this.#shownInARow + 1 : 0
    states.hasShownRoot = false
    await states.adopt(draft.head, draft.contents)
    return 'saved'
  }

  /** A write may find its work done by one that was never acknowledged, such as its own first try before a crash. */
  async #leaveUnchanged(base: State, task?: Task): Promise<'unchanged' | 'overtaken'> {
    const { log } = this.#states.store
    return !log || (await log.confirm(base.snapshot, { signal: task?.signal })) ? 'unchanged' : 'overtaken'
  }
}

function hasRoom(store: StoreLog, log: WriteLog, added: WriteLog[]): boolean {
  const more = added.reduce((sum, writes) => sum + logFullness(writes, store), 0)
  return more <= 1 && logFullness(log, store) + more <= 2
}
