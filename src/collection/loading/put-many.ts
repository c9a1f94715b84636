/** Objects on their way into a collection. */
import type { Awaitable } from '../../base/awaitable.js'
import { invalidArgument, ioError } from '../../base/errors.js'
import { isByteSource } from '../../base/source.js'
import { startTask, type TaskOptions } from '../../base/task.js'
import { Admission } from '../../engine/draft/admission.js'
import { withDocumentSet } from '../../engine/draft/document-set.js'
import { type LoadSummary, numberingRefusal } from '../../engine/write/load.js'
import type { Access } from '../access/access.js'
import type { Conversion } from '../conversion/conversion.js'

/** These are views of what the caller may change once the call returns, unlike a generator or a stream. */
const HELD_IN_MEMORY = /^\[object (Set|(Array|Map|Set) Iterator)\]$/

export async function putMany(
  access: Access,
  collection: string,
  conversion: Conversion,
  input: Iterable<unknown> | AsyncIterable<unknown>,
  options: TaskOptions,
): Promise<LoadSummary> {
  if (!isByteSource(input)) throw invalidArgument('putMany takes a list, an iterable or a stream of documents')
  const task = startTask('putMany', options)
  const { writer } = access
  writer.checkWritable()
  if (Array.isArray(input) || HELD_IN_MEMORY.test(Object.prototype.toString.call(input))) {
    // The first slice starts here, so that the write does not carry straight on after a long list.
    task.tick()
    const documents = Array.from(input as Iterable<unknown>, (doc, i) =>
      numberingRefusal(i, () => conversion.encode(doc)),
    )
    return writer.submit({ kind: 'putMany', collection, documents, task })
  }

  const admission = await Admission.into((await access.overlay()).contents, collection)
  return withDocumentSet(async (documents) => {
    const take = (doc: unknown): Awaitable<void> => {
      task.throwIfAborted()
      access.noteProgress?.()
      numberingRefusal(documents.size, () => admission.admitInto(documents, conversion.encode(doc)))
      if (task.step()) return task.pause()
    }
    task.begin('reading', 'documents')
    if (Symbol.iterator in input) {
      for (const doc of input) {
        const pausing = take(doc)
        if (pausing) await pausing
      }
    } else await task.race(readStream(input, take))
    return writer.submit({ kind: 'load', collection, documents, admittedBy: admission.spec, wasStreamed: true, task })
  })
}

async function readStream(docs: AsyncIterable<unknown>, take: (doc: unknown) => Awaitable<void>): Promise<void> {
  try {
    for await (const doc of docs) await take(doc)
  } catch (error) {
    throw ioError('read the documents', error)
  }
}
