/** Runs one live query again when a change concerns it and its consumer is waiting, so a slow one has no backlog. */
import { closedError } from '../../base/errors.js'
import { CollectionSpec, Contents } from '../../index/contents.js'
import { CollectionView } from '../../index/view.js'
import type { Condition } from '../../query/filter/condition.js'
import { loadPatterns } from '../../query/filter/pattern.js'
import { holding } from '../../store/block-source.js'
import type { StateReader } from '../state/state-reader.js'
import type { State } from '../state/state.js'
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
  let isStale = true
  let wake = (): void => {}
  const concern = (): void => ((isStale = true), wake())
  const follower: Follower = { collection, condition, concern, stop }
  /** For the related documents of the last answer. */
  let others: Follower[] = []
  // This does not wait for `finally`, which a consumer that has stopped asking never reaches.
  function stop(): void {
    for (const signal of signals) signal.removeEventListener('abort', stop)
    for (const one of [...others, follower]) dispatcher.remove(one)
    wake()
  }
  dispatcher.add(follower)
  for (const signal of signals) signal.addEventListener('abort', stop)
  try {
    for (let last: LiveAnswer<Value> | undefined; !hasEnded();) {
      await dispatcher.catchUp()
      if (!isStale && !hasEnded()) await new Promise<void>((resolve) => (wake = resolve))
      if (hasEnded()) return
      if (dispatcher.failure) throw dispatcher.failure.error
      isStale = false
      const state = dispatcher.state!
      const answer = await answerIn(state, question, !last)
      if (hasEnded()) return
      for (const other of others) dispatcher.remove(other)
      others = answer.dependencies?.map((dependency) => ({ ...dependency, concern, stop })) ?? []
      for (const other of others) dispatcher.add(other)
      // The changes since that state were judged without these.
      if (others.length > 0 && dispatcher.hasLeft(state)) isStale = true
      if (last && isSame(last, answer)) continue
      const value = withEarlierRows(answer, last)
      last = { value: Array.isArray(value) ? ([...value] as Value) : value, fingerprint: answer.fingerprint }
      yield value
    }
  } catch (error) {
    if (!hasEnded()) throw error
  } finally {
    stop()
  }
}

function isSame<Value>({ fingerprint: one }: LiveAnswer<Value>, { fingerprint: other }: LiveAnswer<Value>): boolean {
  return one.length === other.length && one.every((part, i) => part === other[i])
}

/** A row that has not changed stays the same object, so that a view can skip it. */
function withEarlierRows<Value>({ value, fingerprint }: LiveAnswer<Value>, last: LiveAnswer<Value> | undefined): Value {
  if (!last || !Array.isArray(value)) return value
  const earlier = new Map<string, unknown[]>()
  for (let i = last.fingerprint.length - 1; i >= 0; i--) {
    const alike: unknown[] = earlier.get(last.fingerprint[i]) ?? []
    earlier.set(last.fingerprint[i], (alike.push((last.value as unknown[])[i]), alike))
  }
  return value.map((row: unknown, i) => earlier.get(fingerprint[i])?.pop() ?? row) as Value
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

/** What a live query asks. Its answer depends on the collection's definition and the documents that meet `condition`. */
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
  /** Equal for equal answers, with one part for each row of a list. The value's consumer may change it, and this stays. */
  fingerprint: string[]
  /** The other documents that this answer depends on. */
  dependencies?: Pick<Follower, 'collection' | 'condition'>[]
}
