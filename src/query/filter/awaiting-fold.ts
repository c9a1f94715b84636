/** A folded filter cannot be parsed without the folding table, and `find` cannot wait for that to load. */
import { andThen, type Awaitable } from '../../base/awaitable.js'
import { copyArgument } from '../../codec/copy-argument.js'
import { loadFoldTable } from '../../codec/fold/load.js'
import type { Condition } from './condition.js'
import { parseFilter } from './filter.js'

const filters = new WeakMap<Condition, unknown>()

/** Checks the filter now, and returns a condition that throws if it is read before `finishFolding` has filled it in. */
export function awaitingFold(filter: unknown): Condition {
  parseFilter(filter)
  const condition = {
    get kind(): never {
      throw new Error('the fold table is not loaded')
    },
  } as unknown as Condition
  filters.set(condition, copyArgument(filter))
  return condition
}

/** Returns nothing if the condition is ready to be read. */
export function finishFolding(condition: Condition): Awaitable<void> {
  if (!filters.has(condition)) return
  return andThen(loadFoldTable(), () => {
    if (!filters.has(condition)) return
    Object.defineProperties(condition, Object.getOwnPropertyDescriptors(parseFilter(filters.get(condition), true)))
    filters.delete(condition)
  })
}
