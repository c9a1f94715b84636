/** Shows a push to `authorize`, and lets it pass only on a plain yes. */
import type { IncomingMessage } from 'node:http'
import { isDeepStrictEqual } from 'node:util'
import { ForbiddenError, messageOf } from '../../base/errors.js'
import type { Task } from '../../base/task.js'
import { describeIndex } from '../../collection/define/indexes.js'
import { describeSummary } from '../../collection/define/summaries.js'
import type { Contents } from '../../index/contents.js'
import { type Change, changesBetween, collectionsIn } from '../../replica/history/diff.js'
import { definitionIn } from '../../replica/merge/merge-definitions.js'
import { forbidden } from '../request/answer.js'
import type { CollectionDefinition, DefinitionChange, ServeOptions } from '../request/options.js'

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
  for (const collection of await collectionsIn(before, after)) {
    const [old, next] = [await describe(before, collection), await describe(after, collection)]
    if (isDeepStrictEqual(old, next)) continue
    yield { type: 'definition', collection, ...(old && { before: old }), ...(next && { after: next }) }
  }
  yield* changesBetween(before, after, task)
}

async function describe(contents: Contents, name: string): Promise<CollectionDefinition | undefined> {
  const spec = await contents.collection(name)
  if (!spec) return undefined
  const { indexes, summaries } = await definitionIn(contents, spec)
  return structuredClone({
    primaryKey: [...spec.primaryKey.names],
    ...(spec.schema && { schema: spec.schema }),
    ...(spec.mergeRules && { mergeRules: spec.mergeRules }),
    indexes: indexes.map(describeIndex),
    summaries: summaries.map(describeSummary),
  })
}
