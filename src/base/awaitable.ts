/**
 * A result that is immediate when the blocks are local and a promise when they are not.
 * Hot loops test for `Promise` before they await, so local reads never touch the microtask queue.
 */
export type Awaitable<T> = T | Promise<T>

/** Applies `next` at once if `value` is ready, and otherwise when it is. */
export function andThen<T, U>(value: Awaitable<T>, next: (value: T) => Awaitable<U>): Awaitable<U> {
  return value instanceof Promise ? value.then(next) : next(value)
}

/**
 * Work written once to run both with and without waiting. It yields a promise only when it has to wait for one, so
 * where nothing needs waiting for, `finishSteps` returns its result at once.
 */
export type Steps<T = void> = Generator<Promise<unknown>, T, unknown>

export function finishSteps<T>(steps: Steps<T>): Awaitable<T> {
  let step = steps.next()
  if (step.done) return step.value
  return (async () => {
    while (!step.done) {
      step = await step.value.then(
        (value) => steps.next(value),
        (error) => steps.throw(error),
      )
    }
    return step.value
  })()
}

/** `await`, for steps: `yield* awaited(value)`. */
export function* awaited<T>(value: Awaitable<T>): Steps<T> {
  return value instanceof Promise ? ((yield value) as T) : value
}
