import type { CID } from 'multiformats/cid'
import { andThen } from '../../base/awaitable.js'
import { invalidArgument } from '../../base/errors.js'
import { importing } from '../../base/on-demand.js'
import { checkOptions } from '../../base/options.js'
import { Task } from '../../base/task.js'
import { toCid } from '../../codec/digest.js'
import { onChange } from '../../engine/state/changes.js'
import { rooted, type RootedState, sourceOf } from '../../engine/state/state.js'
import type { StateReader } from '../../engine/state/state-reader.js'
import type { Contents } from '../../index/contents.js'
import { hold } from '../../store/block-source.js'
import type { Change } from './diff.js'

/** Options of `watch`. */
export interface WatchOptions {
  /** Ends the watch quietly, as closing the database does. */
  signal?: AbortSignal
  /**
   * How often to look for other processes' writes, in milliseconds. By default 100, or 1,000 over a network, and
   * sooner when the store sends word of one.
   */
  interval?: number
}

/** A move of the root. Writes by others that fall between two looks arrive as one. */
export interface RootChange {
  /** The new root. */
  root: CID
  /** The root before it. */
  previous: CID
  /** The documents that differ; they are read only if this is iterated. */
  changes: AsyncIterable<Change>
}

/** A consumer that falls further behind gets the later moves as one. */
const MAX_BACKLOG = 1000
/** In a folder each look at a new state takes a checkpoint, so word from a busy writer is not followed more often. */
const MIN_GAP_MS = 100

/** Starts from the root at the time of the call, not of the first iteration. */
export function watch(states: StateReader, options: WatchOptions): AsyncGenerator<RootChange, void, undefined> {
  checkOptions('watch', options, ['signal', 'interval'])
  const { signal, interval = states.isLocal ? 100 : 1000 } = options
  if (!(interval > 0)) throw invalidArgument('interval must be a number of milliseconds')
  let isStopped = false
  // Each state is held until the watch has moved past it, so that its changes can be read whatever is swept.
  const releases = new Map<RootedState, () => void>()
  const held = (state: RootedState): RootedState => {
    if (!isStopped && !releases.has(state)) releases.set(state, hold(sourceOf(state)))
    return state
  }
  const letGo = (state: RootedState | undefined): void => {
    releases.get(state!)?.()
    releases.delete(state!)
  }
  const shownNow = (): Promise<RootedState> => {
    const state = Promise.resolve(andThen(states.shownNow(), held))
    state.catch(() => {})
    return state
  }
  const start = Promise.resolve(
    andThen(states.latest(), (state) => (states.store.log ? shownNow() : held(rooted(state)))),
  )
  start.catch(() => {})
  const backlog: Promise<RootedState>[] = []
  let wake = (): void => {}
  const listener = (): void => {
    if (states.isClosed) return stop()
    try {
      if (backlog.length > MAX_BACKLOG) backlog.pop()!.then(letGo, () => {})
      backlog.push(shownNow())
    } catch {
      // The write has succeeded. The watch meets this failure again when it looks for itself.
    }
    wake()
  }
  states.listeners.add(listener)
  let hasWord = false
  let hurry = (): void => {}
  const takesWord = options.interval === undefined && states.store.watch !== undefined
  const unlisten = takesWord ? onChange(states, () => ((hasWord = true), hurry())) : undefined
  let movedAt = -Infinity
  const pause = (): Promise<void> =>
    new Promise((resolve) => {
      wake = () => (clearTimeout(timer), (hurry = () => {}), resolve())
      let timer = setTimeout(wake, interval)
      hurry = () => {
        hurry = () => {}
        clearTimeout(timer)
        timer = setTimeout(wake, Math.max(0, movedAt + MIN_GAP_MS - performance.now()))
      }
      if (hasWord) hurry()
    })
  const stop = (): void => {
    isStopped = true
    states.listeners.delete(listener)
    unlisten?.()
    signal?.removeEventListener('abort', stop)
    for (const state of releases.keys()) letGo(state)
    wake()
  }
  if (signal?.aborted) stop()
  else signal?.addEventListener('abort', stop)

  const moves = (async function* (): AsyncGenerator<RootChange, void, undefined> {
    try {
      for (let seen = await start; !isStopped && !states.isClosed;) {
        const isPolled = backlog.length === 0
        if (isPolled) hasWord = false
        const state = await (backlog.shift() ?? states.shown().then(held))
        if (state.head.root !== seen.head.root && state.snapshot.version >= seen.snapshot.version) {
          const [from, to] = [seen.contents, state.contents]
          const changes = { [Symbol.asyncIterator]: () => changesOf(from, to) }
          movedAt = performance.now()
          yield { root: toCid(state.head.root), previous: toCid(seen.head.root), changes }
          letGo(seen)
          seen = state
          continue
        }
        letGo(state)
        if (isPolled && backlog.length === 0 && !isStopped) await pause()
      }
    } finally {
      stop()
    }
  })()
  // A generator that has not started skips its `finally`, and one that is waiting would end only at the next move.
  const [end, fail] = [moves.return.bind(moves), moves.throw.bind(moves)]
  moves.return = (value) => (stop(), end(value))
  moves.throw = (error) => (stop(), fail(error))
  return moves
}

async function* changesOf(from: Contents, to: Contents): AsyncGenerator<Change> {
  const { changesBetween } = await importing('history', import('./diff.js'))
  yield* changesBetween(from, to, new Task())
}
