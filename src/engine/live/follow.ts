/** Runs one live query again when a change concerns it and its consumer is waiting, so a slow one has no backlog. */
import { closedError } from '../../base/errors.js'
import { CollectionSpec, Contents } from '../../index/contents.js'
import { CollectionView } from '../../index/view.js'
import type { Condition } from '../../query/filter/condition.js'
import { loadPatterns } from '../../query/filter/pattern.js'
import { holding } from '../../store/store.js'
import type { State } from '../state/state.js'
import type { StateReader } from '../state/state-reader.js'
import { Dispatcher, type Follower } from './dispatcher.js'

/** Ends quietly when one of the signals fires or the database closes. */
export async function* follow<Value>(
  states: StateReader,
  question: LiveQuestion<Value>,
  signals: AbortSignal[],
): AsyncGenerator<Value, void, undefined> {
  if (states.isClosed) throw closedError()
  await loadPatterns(question.condition)
  const hasEnded = (): boolean => states.isClosed || signals.some(({ aborted }) => aborted)
  if (hasEnded()) return
  const { collection, condition } = question
  const dispatcher = Dispatcher.of(states)
  const follower: Follower = { collection, condition, isStale: true, wake: () => {}, stop }
  // This does not wait for `finally`, which a consumer that has stopped asking never reaches.
  function stop(): void {
    for (const signal of signals) signal.removeEventListener('abort', stop)
    dispatcher.remove(follower)
    follower.wake()
  }
  dispatcher.add(follower)
  for (const signal of signals) signal.addEventListener('abort', stop)
  try {
    for (let last: string[] | undefined; !hasEnded();) {
      await dispatcher.catchUp()
      if (!follower.isStale && !hasEnded()) await new Promise<void>((resolve) => (follower.wake = resolve))
      if (hasEnded()) return
      if (dispatcher.failure) throw dispatcher.failure.error
      follower.isStale = false
      const { value, fingerprint } = await answerIn(dispatcher.state!, question, !last)
      if (hasEnded() || (last?.length === fingerprint.length && last.every((part, i) => part === fingerprint[i])))
        continue
      last = fingerprint
      yield value
    }
  } catch (error) {
    if (!hasEnded()) throw error
  } finally {
    stop()
  }
}

/** A collection that is not there counts as empty, since a restore or a sync may bring it back. */
function answerIn<Value>(
  { snapshot, overlay }: State,
  question: LiveQuestion<Value>,
  isFirst: boolean,
): Promise<LiveAnswer<Value>> {
  const name = question.collection
  return holding(snapshot, async () => {
    if (await overlay.contents.collection(name)) return await question.answer(await overlay.view(name), isFirst)
    const empty = new CollectionView(new Contents(overlay.contents.tree), new CollectionSpec(name, []))
    return await question.answer(empty, false)
  })
}

/** What a live query asks. Its answer depends only on the collection's definition and the documents that meet `condition`. */
export interface LiveQuestion<Value> {
  collection: string
  condition: Condition
  /** Ends every watch and subscription of the query. */
  signal: AbortSignal | undefined
  /** `isFirst` is true once for each watch, so that warnings are not repeated. */
  answer(view: CollectionView, isFirst: boolean): Promise<LiveAnswer<Value>>
}

export interface LiveAnswer<Value> {
  value: Value
  /** Equal for equal answers. The value itself cannot be compared later, since its consumer may change it. */
  fingerprint: string[]
}
