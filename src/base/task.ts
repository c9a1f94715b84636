import { AbortError } from './errors.js'
import { checkOptions, TASK_OPTIONS } from './options.js'
import { platform } from './platform.js'

/** How far a long operation has come within its current phase. */
export interface Progress {
  /** What is being done, such as "reading" or "indexing". */
  phase: string
  /** What `done` and `total` count. */
  unit: 'bytes' | 'documents' | 'entries' | 'blocks'
  /** How many are done so far. */
  done: number
  /** Absent when it is not known in advance. */
  total?: number
}

/** Options of every long operation. */
export interface TaskOptions {
  /** Stops the operation with an `AbortError` and leaves the database as it was. */
  signal?: AbortSignal
  /** Called several times a second while the operation runs. */
  onProgress?: (progress: Progress) => void
}

/** Short enough that a write which waits for a slice of background work does not notice. */
const BACKGROUND_SLICE_MS = 6
const REPORT_MS = 100
const STEPS_PER_CLOCK_READ = 256

/** Reports progress, and lets timers and signals run, during a loop that would otherwise never yield. */
export class Task {
  readonly signal: AbortSignal | undefined
  /** Grows for as long as the work goes on. */
  pauses = 0
  readonly #onProgress: TaskOptions['onProgress']
  #progress: Progress = { phase: 'working', unit: 'blocks', done: 0 }
  #steps = 0
  #sliceMs = platform.sliceMs
  #sliceEnd = 0
  #nextReport = 0

  constructor(options: TaskOptions = {}) {
    this.signal = options.signal
    this.#onProgress = options.onProgress
    this.throwIfAborted()
  }

  static inBackground(): Task {
    return new Task().inBackground()
  }

  inBackground(): this {
    this.#sliceMs = BACKGROUND_SLICE_MS
    return this
  }

  begin(phase: string, unit: Progress['unit'], total?: number): void {
    this.#progress = { phase, unit, done: 0, total }
  }

  /** Counts `amount` units of work. When it returns true, `await task.pause()`. */
  step(amount = 1): boolean {
    this.#progress.done += amount
    if ((this.#steps += amount) < STEPS_PER_CLOCK_READ) return false
    this.#steps = 0
    return this.tick()
  }

  /** Like `step`, for a slow piece of work that progress does not count. */
  tick(): boolean {
    const now = performance.now()
    if (this.#sliceEnd === 0) this.#sliceEnd = now + this.#sliceMs
    return now >= this.#sliceEnd
  }

  async pause(): Promise<void> {
    this.pauses++
    if (performance.now() >= this.#nextReport) this.report()
    await platform.nextTurn()
    this.throwIfAborted()
    this.#sliceEnd = 0
  }

  report(): void {
    this.#nextReport = performance.now() + REPORT_MS
    this.#onProgress?.({ ...this.#progress })
  }

  throwIfAborted(): void {
    if (this.signal?.aborted) throw new AbortError(this.signal.reason)
  }

  /** Waits for `promise`, but no longer than until the signal fires. */
  race<T>(promise: Promise<T>): Promise<T> {
    const { signal } = this
    if (!signal) return promise
    return new Promise((resolve, reject) => {
      const abort = (): void => reject(new AbortError(signal.reason))
      if (signal.aborted) abort()
      signal.addEventListener('abort', abort)
      void promise.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort))
    })
  }
}

/** Checks the options of a long call, which has `others` besides a task's, and starts its task. */
export function startTask(call: string, options: TaskOptions, others: readonly string[] = []): Task {
  checkOptions(call, options, [...others, ...TASK_OPTIONS])
  return new Task(options)
}

/**
 * Makes `work` run one call at a time. A caller gets a run that begins after its call, and shares it with all who ask
 * before then.
 */
export function sharingRuns<T>(work: () => Promise<T>): () => Promise<T> {
  let last: Promise<unknown> = Promise.resolve()
  let next: Promise<T> | undefined
  const begin = (): Promise<T> => {
    next = undefined
    return work()
  }
  return () => (last = next ??= last.then(begin, begin))
}

export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms))
}
