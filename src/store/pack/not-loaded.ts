/**
 * Packs are read without waiting. Where their bytes have to be waited for, as in a browser, a read that lacks some
 * throws {@link NotLoaded}, and is tried again once they have come.
 */
import type { Awaitable } from '../../base/awaitable.js'

/** It is no `Error`, whose stack would cost more than the read. */
export class NotLoaded {
  /** Starts to fetch the bytes. Resolves with a function that puts them at hand, which a cache may later undo. */
  readonly load: () => Promise<() => void>

  constructor(load: () => Promise<() => void>) {
    this.load = load
  }
}

/**
 * Finishes a `read` that has failed with `error`, or throws that if it is no {@link NotLoaded}. Every try has all that
 * earlier ones waited for, so it ends however small the cache is.
 */
export function onceLoaded<T>(error: unknown, read: () => T): Promise<T> {
  if (!(error instanceof NotLoaded)) throw error
  const loaded: (() => void)[] = []
  const retry = (lack: NotLoaded): Promise<T> =>
    lack.load().then((putAtHand) => {
      loaded.push(putAtHand)
      for (const put of loaded) put()
      try {
        return read()
      } catch (next) {
        if (next instanceof NotLoaded) return retry(next)
        throw next
      }
    })
  return retry(error)
}

/** What `read` gives, at once if its bytes are at hand. */
export function loading<T>(read: () => T): Awaitable<T> {
  try {
    return read()
  } catch (error) {
    return onceLoaded(error, read)
  }
}

/** For a shortcut, which is not worth a wait. */
export function ignoreNotLoaded(error: unknown): undefined {
  if (!(error instanceof NotLoaded)) throw error
}
