/**
 * A result that is immediate when the blocks are local and a promise when they are not.
 * Hot loops test for `Promise` before they await, so local reads never touch the microtask queue.
 */
export type Awaitable<T> = T | Promise<T>

/** Applies `next` at once if `value` is ready, and otherwise when it is. */
export function andThen<T, U>(value: Awaitable<T>, next: (value: T) => Awaitable<U>): Awaitable<U> {
  return value instanceof Promise ? value.then(next) : next(value)
}
