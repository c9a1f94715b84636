import type { CollectionView } from '../../index/view.js'
import type { Condition } from '../../query/filter/condition.js'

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
