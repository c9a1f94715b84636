/** Shows a push to `authorize`, and lets it pass only on a plain yes. */
import type { IncomingMessage } from 'node:http'
import { ForbiddenError, messageOf } from '../../base/errors.js'
import type { Task } from '../../base/task.js'
import type { Contents } from '../../index/contents.js'
import { type DefinitionChange, definitionChanges } from '../../replica/history/definitions.js'
import { type Change, changesBetween } from '../../replica/history/diff.js'
import { forbidden } from '../request/answer.js'
import type { ServeOptions } from '../request/options.js'

export type Authorize = NonNullable<ServeOptions['authorize']>

interface Versions {
  before: Contents
  after: Contents
}

/** Throws unless `authorize` approves of the change from one version to the other. */
export async function approve(
  authorize: Authorize,
  request: IncomingMessage,
  versions: Versions,
  task: Task,
): Promise<void> {
  let isOver = false
  /** A fault of the push, which stays one whatever `authorize` makes of it. */
  let unreadable: { error: unknown } | undefined
  const checkNotOver = (): void => {
    if (isOver) throw new Error('the changes of a push can be read only until authorize returns')
  }
  async function* changes(): AsyncGenerator<Change | DefinitionChange> {
    try {
      checkNotOver()
      for await (const change of allChanges(versions, task)) {
        yield change
        checkNotOver()
      }
    } catch (error) {
      unreadable ??= { error }
      throw error
    }
  }
  const ask = async (): Promise<void> => {
    let verdict: unknown
    try {
      verdict = await authorize({ request, changes: { [Symbol.asyncIterator]: changes } })
    } catch (cause) {
      if (cause instanceof ForbiddenError) throw forbidden(cause.message)
      if (!unreadable) throw new Error(`authorize failed: ${messageOf(cause)}`, { cause })
    }
    if (unreadable) throw unreadable.error
    if (verdict === false) throw forbidden('the server does not allow this push')
    if (verdict !== true) throw new Error('authorize must return true or false')
  }
  await task.race(ask()).finally(() => (isOver = true))
}

async function* allChanges({ before, after }: Versions, task: Task): AsyncGenerator<Change | DefinitionChange> {
  yield* await definitionChanges(before, after)
  yield* changesBetween(before, after, task)
}
