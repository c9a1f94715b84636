/** The two ways to consume a live query. The code that follows the database loads when the first one starts. */
import { invalidArgument, UsageError } from '../../base/errors.js'
import { importing } from '../../base/on-demand.js'
import { checkOptions } from '../../base/options.js'
import type { StateReader } from '../state/state-reader.js'
import type { LiveQuestion } from './follow.js'

/** Options of a live query's `watch`. */
export interface LiveOptions {
  /** Ends the watch quietly, as closing the database does. */
  signal?: AbortSignal
}

/**
 * An answer that follows the data. What `find`, `count` and `group` return is one. Its functions keep their identity,
 * and work apart from the object. See docs/queries.md#live-queries.
 */
export interface LiveQuery<Value> {
  /**
   * Yields the answer now, and the latest one whenever it differs from the last. A failure ends it, and is thrown.
   * @throws `UNSUPPORTED` inside a transaction.
   * @example for await (const count of books.count().watch()) if (count >= 2) break
   */
  readonly watch: (options?: LiveOptions) => AsyncGenerator<Value, void, undefined>
  /**
   * Calls `listener` at once and at each change, until the returned function is called. The value is undefined before
   * the first answer and after a failure, which goes to `onError`. A query that has failed is tried again.
   * @throws `UNSUPPORTED` inside a transaction.
   * @example
   * const unsubscribe = books.count().subscribe((count) => console.log(count), console.error)
   * unsubscribe()
   */
  readonly subscribe: (listener: (value: Value | undefined) => void, onError?: (error: unknown) => void) => () => void
  /**
   * What subscribers were last given, or undefined before the first answer. While the query is failing, it throws that
   * error.
   * @throws `UNSUPPORTED` inside a transaction.
   * @example books.count().getSnapshot() // => undefined
   */
  readonly getSnapshot: () => Value | undefined
}

interface Subscriber<Value> {
  listener: (value: Value | undefined) => void
  onError: ((error: unknown) => void) | undefined
}

const FIRST_RETRY_MS = 500
const LAST_RETRY_MS = 30_000

/** `states` is undefined in a transaction. */
export function liveQuery<Value>(states: StateReader | undefined, question: LiveQuestion<Value>): LiveQuery<Value> {
  if (!states) return { watch: refuse, subscribe: refuse, getSnapshot: refuse }
  const load = async (): Promise<Follower<Value>> => {
    const { follow } = await importing('live queries', import('./follow.js'))
    return (signals) => follow(states, question, signals)
  }
  return liveValue(states, load, question.signal)
}

/** Yields each answer, until one of the signals is aborted or the database closes. */
export type Follower<Value> = (signals: AbortSignal[]) => AsyncGenerator<Value, void, undefined>

export function liveValue<Value>(
  states: StateReader,
  load: () => Promise<Follower<Value>>,
  signal?: AbortSignal,
): LiveQuery<Value> {
  const watch: LiveQuery<Value>['watch'] = (options = {}) => watchAnswers(states, load, signal, options)
  const { subscribe, getSnapshot } = new Subscriptions(states, watch)
  return { watch, subscribe, getSnapshot }
}

/** Makes the promise of one answer a live query too. It stays a plain promise, and `start` is called on first use. */
export function alsoLive<Value>(
  answer: Promise<Value>,
  start: () => LiveQuery<Value>,
): Promise<Value> & LiveQuery<Value> {
  let started: LiveQuery<Value> | undefined
  const live = (): LiveQuery<Value> => {
    // Nobody need await the promise now. The live query meets its failure too.
    if (!started) answer.catch(() => {})
    return (started ??= start())
  }
  const both = answer as Promise<Value> & { -readonly [Name in keyof LiveQuery<Value>]: LiveQuery<Value>[Name] }
  both.watch = (options) => live().watch(options)
  both.subscribe = (listener, onError) => live().subscribe(listener, onError)
  both.getSnapshot = () => live().getSnapshot()
  return both
}

function refuse(): never {
  throw new UsageError(
    'UNSUPPORTED',
    'a query cannot be live inside a transaction; make it through db.collection(name), not tx.collection(name)',
  )
}

function watchAnswers<Value>(
  states: StateReader,
  load: () => Promise<Follower<Value>>,
  ownSignal: AbortSignal | undefined,
  options: LiveOptions,
): AsyncGenerator<Value, void, undefined> {
  checkOptions('watch', options, ['signal'])
  const ending = new AbortController()
  const signals = [ending.signal, options.signal, ownSignal].filter((signal) => signal !== undefined)
  if (!signals.every((signal) => typeof signal?.aborted === 'boolean'))
    throw invalidArgument('signal must be an AbortSignal')
  const wasOpen = !states.isClosed
  const answers = (async function* (): AsyncGenerator<Value, void, undefined> {
    const follow = await load()
    // Closing ends a watch quietly, however soon it comes. One that began too late fails as any read would.
    if (!wasOpen || !states.isClosed) yield* follow(signals)
  })()
  // A generator that is waiting would otherwise end only at the next change.
  const [end, fail] = [answers.return.bind(answers), answers.throw.bind(answers)]
  answers.return = (value) => (ending.abort(), end(value))
  answers.throw = (error) => (ending.abort(), fail(error))
  return answers
}

/** Shares one watch among the subscribers of a query, for as long as there are any. */
class Subscriptions<Value> {
  readonly #states: StateReader
  readonly #watch: LiveQuery<Value>['watch']
  readonly #subscribers = new Set<Subscriber<Value>>()
  #running: AbortController | undefined
  #value: Value | undefined
  #failure: { error: unknown; isHeard: boolean } | undefined

  constructor(states: StateReader, watch: LiveQuery<Value>['watch']) {
    this.#states = states
    this.#watch = watch
  }

  readonly getSnapshot = (): Value | undefined => {
    if (!this.#failure) return this.#value
    this.#failure.isHeard = true
    throw this.#failure.error
  }

  readonly subscribe: LiveQuery<Value>['subscribe'] = (listener, onError) => {
    if (typeof listener !== 'function' || (onError !== undefined && typeof onError !== 'function'))
      throw invalidArgument('subscribe takes a function, and optionally a second one for errors')
    const subscriber = { listener, onError }
    this.#tell(subscriber)
    this.#subscribers.add(subscriber)
    if (!this.#running) void this.#run((this.#running = new AbortController()).signal, FIRST_RETRY_MS)
    return () => {
      this.#subscribers.delete(subscriber)
      // React may unsubscribe and subscribe again in one step, which must not lose the value.
      queueMicrotask(() => this.#stopIfUnused())
    }
  }

  #stopIfUnused(): void {
    if (this.#subscribers.size > 0) return
    this.#running?.abort()
    this.#running = this.#value = this.#failure = undefined
  }

  async #run(signal: AbortSignal, retryMs: number): Promise<void> {
    try {
      for await (const value of this.#watch({ signal })) {
        if (signal.aborted) return
        this.#value = value
        this.#failure = undefined
        retryMs = FIRST_RETRY_MS
        this.#tellAll()
      }
    } catch (error) {
      if (signal.aborted) return
      if (!this.#states.isClosed) this.#retryAfter(retryMs, signal)
      if (!this.#failure) this.#fail(error)
    }
  }

  #retryAfter(ms: number, signal: AbortSignal): void {
    const { listeners } = this.#states
    const cancel = (): void => {
      clearTimeout(timer)
      listeners.delete(cancelIfClosed)
      signal.removeEventListener('abort', cancel)
    }
    const cancelIfClosed = (): void => void (this.#states.isClosed && cancel())
    const timer = setTimeout(() => (cancel(), void this.#run(signal, Math.min(2 * ms, LAST_RETRY_MS))), ms)
    listeners.add(cancelIfClosed)
    signal.addEventListener('abort', cancel)
  }

  #fail(error: unknown): void {
    const failure = (this.#failure = { error, isHeard: false })
    this.#value = undefined
    this.#tellAll()
    if (!failure.isHeard) console.error('prollydb: a live query failed, and no subscriber has an onError:', error)
  }

  #tellAll(): void {
    for (const subscriber of [...this.#subscribers]) {
      try {
        if (this.#subscribers.has(subscriber)) this.#tell(subscriber)
      } catch (error) {
        console.error('prollydb: a subscriber of a live query threw:', error)
      }
    }
  }

  /** Svelte passes a callback of its own in the place of `onError`, and expects a value after each call of it. */
  #tell({ listener, onError }: Subscriber<Value>): void {
    if (this.#failure && onError) {
      this.#failure.isHeard = true
      onError(this.#failure.error)
    }
    listener(this.#value)
  }
}
