/**
 * A branch as a database. It reads as a store that has the main one's blocks and a named head. Each of its writes is a
 * write of the main queue that moves that head, so it is ordered, saved and tried again as any other.
 */
import { andThen, type Awaitable } from '../../base/awaitable.js'
import { UsageError } from '../../base/errors.js'
import { Draft } from '../../engine/draft/draft.js'
import { applyPending } from '../../engine/draft/edit-documents.js'
import { Overlay } from '../../engine/overlay/overlay.js'
import { onChange } from '../../engine/state/changes.js'
import type { StateReader } from '../../engine/state/state-reader.js'
import type { State } from '../../engine/state/state.js'
import { applyWrite } from '../../engine/write/apply.js'
import { WriteQueue } from '../../engine/write/queue.js'
import { onlyRemoves, type Outcomes, type Write } from '../../engine/write/write.js'
import { Contents } from '../../index/contents.js'
import { type Names, noSuchName, readNames, saveNames } from '../../replica/history/names.js'
import { layered } from '../../store/block-source.js'
import type { Head, Snapshot, Store } from '../../store/store.js'

export async function openBranch(main: WriteQueue, name: string): Promise<WriteQueue> {
  return new BranchQueue(await main.states.over(storeOf(main, name)), main, name)
}

function storeOf({ states, readOnly }: WriteQueue, name: string): Store {
  const { store } = states
  let last: { of: Snapshot; snapshot: Snapshot } | undefined
  const snapshotIn = (state: State): Awaitable<Snapshot> => {
    if (last?.of === state.snapshot) return last.snapshot
    return andThen(readNames(state.snapshot, state.head.names), (names) => {
      const head = headIn(names, name, state.head)
      last = {
        of: state.snapshot,
        snapshot: { ...layered({ get: () => undefined }, state.snapshot), head, version: state.snapshot.version },
      }
      return last.snapshot
    })
  }
  return {
    ...{ trusted: store.trusted, readOnly, canSweep: false },
    snapshot: () => andThen(states.refresh(), snapshotIn),
    begin: () => store.begin(),
    watch: (listener) => onChange(states, listener),
    size: store.size?.bind(store),
    close: () => Promise.resolve(),
  }
}

/** The pins and the names are shared by all branches. */
function headIn(names: Names, name: string, { pins, names: block }: Head): Head {
  const named = names.get(name)
  if (named?.kind !== 'branch') throw noSuchName('branch', name, names)
  return { root: named.root, commit: named.commit, pins, names: block }
}

class BranchQueue extends WriteQueue {
  override readonly branch: string
  readonly #main: WriteQueue
  #lastWrite: Promise<unknown> = Promise.resolve()

  constructor(states: StateReader, main: WriteQueue, branch: string) {
    super(states)
    this.branch = branch
    this.#main = main
  }

  override get main(): WriteQueue {
    return this.#main
  }

  override get isIdle(): boolean {
    return this.#main.isIdle
  }

  override checkWritable(): void {
    super.checkWritable()
    this.#main.checkWritable()
  }

  override async submit<Kind extends Write['kind']>(write: Write & { kind: Kind }): Promise<Outcomes[Kind]> {
    this.checkWritable()
    const given: Write = write
    const { staged, callsBack = given.kind === 'rewrite' } = given.kind === 'procedure' ? given : {}
    const saving = this.#main.run((main) => this.#apply(main, given), write.task, {
      staged,
      callsBack,
      leavesPending: true,
      onlyRemoves: onlyRemoves(given),
    })
    this.#lastWrite = saving.catch(() => {})
    const { outcome, draft } = await saving
    await this.states.adopt(draft.head, draft.contents)
    return outcome as Outcomes[Kind]
  }

  override close(): Promise<void> {
    return this.states.close(async () => void (await this.#lastWrite))
  }

  async #apply(main: Draft, write: Write): Promise<{ outcome: unknown; draft: Draft }> {
    const head = headIn(await readNames(main.nodes.source, main.names), this.branch, main.head)
    // A short write may follow others in the same draft. A long one is alone, and must tell its own blocks from the store's.
    const contents = await Contents.open(write.task ? main.base.tree.nodes : main.nodes, head.root)
    // The store's table of documents is the main branch's.
    const { blocks } = main
    const untabled = { get: blocks.get.bind(blocks), put: blocks.put.bind(blocks), drain: blocks.drain?.bind(blocks) }
    const draft = Object.assign(new Draft(new Overlay(contents), untabled, head, main.guard), {
      branch: this.branch,
      author: main.author,
      countsGarbage: main.countsGarbage,
    })
    const outcome = await applyWrite(draft, write).finally(() => (main.repeatable &&= draft.repeatable))
    draft.task = main.task
    await applyPending(draft)
    if (!draft.local.isUnused) throw new UsageError('UNSUPPORTED', 'a branch cannot connect, or have devices')
    main.saveOptions ??= draft.saveOptions
    main.pins = draft.pins
    main.names = draft.names
    if (draft.root !== head.root || draft.commit !== head.commit) {
      const names = await readNames(main.nodes.source, main.names)
      const previous = draft.root === head.root ? names.get(this.branch)!.previous : head.root
      saveNames(main, names.set(this.branch, { kind: 'branch', root: draft.root, commit: draft.commit!, previous }))
    }
    // As with local records, no shown root keeps what a branch has replaced.
    main.local.replacedBytes += draft.replacedBytes + draft.local.replacedBytes
    return { outcome, draft }
  }
}
