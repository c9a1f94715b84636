/** A few maps and lists that refer to each other many times can stand for more values than any memory holds. */
import { LimitError } from '../../base/errors.js'
import { MAX_DEPTH, nestedTooDeeply } from '../../base/limits.js'
import { isMap } from '../../codec/value.js'

/** Operators and the values under them each have a limit of their own, which their parsers keep. */
const DEEPEST = 3 * MAX_DEPTH

/** Throws if writing out every shared map and list would add more than `limit` values. Each is read only once. */
export function checkRepeats(what: string, given: unknown, limit: number): void {
  const sizes = new Map<object, number>()
  let repeats = 0
  const sizeOf = (value: unknown, depth: number): number => {
    if (!Array.isArray(value) && !isMap(value)) return 1
    let size = sizes.get(value)
    if (size === undefined) {
      if (depth > DEEPEST) throw nestedTooDeeply()
      size = 1
      for (const inner of Object.values(value)) size += sizeOf(inner, depth + 1)
      sizes.set(value, size)
    } else if ((repeats += size) > limit) {
      throw new LimitError(
        `${what} uses the same maps or lists so often that it is over the limit of ${limit.toLocaleString('en')} repeated values`,
      )
    }
    return size
  }
  sizeOf(given, 0)
}
