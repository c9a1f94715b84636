/** What `count` and `group` share: a promise of one answer that is a live query too. */
import type { Task } from '../../base/task.js'
import { alsoLive, type LiveQuery, liveQuery } from '../../engine/live/live-query.js'
import type { CollectionView } from '../../index/view.js'
import type { Condition } from '../../query/filter/condition.js'
import { type Access, viewThrough } from '../access/access.js'
import type { Report } from '../access/warnings.js'

/** A promise of one answer. It also has the calls of a `LiveQuery`, with which it follows the data. */
export interface LivePromise<Value> extends Promise<Value>, LiveQuery<Value> {}

/** A question that has been checked, and that no longer depends on the caller's objects. */
export interface Aggregate<Value> {
  condition: Condition
  task: Task
  report: Report | undefined
  answer(view: CollectionView, report: Report | undefined): Promise<Value>
  /** As a `LiveAnswer` has it. */
  fingerprint(value: Value): string[]
}

/** If `parse` throws, the promise rejects with that error, and the calls of the live query throw it. */
export function ask<Value>(access: Access, collection: string, parse: () => Aggregate<Value>): LivePromise<Value> {
  let aggregate: Aggregate<Value>
  try {
    aggregate = parse()
  } catch (error) {
    return alsoLive<Value>(new Promise(throwing(error)), throwing(error))
  }
  return alsoLive(answerOnce(access, collection, aggregate), () =>
    liveQuery(access.states, {
      collection,
      condition: aggregate.condition,
      signal: aggregate.task.signal,
      async answer(view, isFirst) {
        // The promise has given the warnings already. In strict mode they are errors, which the consumer must get.
        const value = await aggregate.answer(view, isFirst && access.warnings.strict ? aggregate.report : undefined)
        return { value, fingerprint: aggregate.fingerprint(value) }
      },
    }),
  )
}

/** Not `async`, since a second promise would show in the time of a quick count. */
function answerOnce<Value>(access: Access, collection: string, aggregate: Aggregate<Value>): Promise<Value> {
  try {
    const view = viewThrough(access, collection)
    if (view instanceof Promise) return view.then((latest) => aggregate.answer(latest, aggregate.report))
    return aggregate.answer(view, aggregate.report)
  } catch (error) {
    return new Promise(throwing(error))
  }
}

function throwing(error: unknown): () => never {
  return () => {
    throw error
  }
}
