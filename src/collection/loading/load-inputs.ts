/** One load from start to end. Its inputs are read, checked and sorted before the write joins the queue. */
import { isBytes } from '../../base/bytes.js'
import { concerning, DocumentError } from '../../base/errors.js'
import { hostFiles } from '../../base/platform.js'
import type { NamedSource } from '../../base/source.js'
import type { Task } from '../../base/task.js'
import { type DocumentSet, withDocumentSet } from '../../engine/draft/document-set.js'
import type { CollectionSpec } from '../../index/contents.js'
import { decodeId, describeId } from '../../index/documents.js'
import { Intake } from './intake.js'
import type { Destination, IngestOptions, IngestSummary } from './options.js'
import { readInput } from './read-input.js'
import { settingsOf } from './settings.js'
import { submitLoad } from './submit-load.js'
import { Target } from './target.js'

export async function loadInputs(
  to: Destination,
  inputs: (NamedSource | string)[],
  options: IngestOptions,
  task: Task,
): Promise<IngestSummary> {
  const { collection } = to
  const settings = settingsOf(to, options)
  const { onWarning, repeatedKeys, replace } = settings
  const wasStreamed = inputs.some((one) => typeof one !== 'string' && !isBytes(one.source))
  const target = await Target.of(to, settings)
  const named = await Promise.all(inputs.map(async (one) => (typeof one === 'string' ? hostFiles().read(one) : one)))
  task.begin('reading', 'bytes', named.reduce((sum, { size }) => sum + (size ?? NaN), 0) || undefined)

  return withDocumentSet(async (documents) => {
    const intake = new Intake(target, documents, settings)
    for (const input of named) await readInput(input, intake, settings, task)
    const { spec } = target.admission()
    intake.finish()
    if (repeatedKeys === 'fail') await refuseRepeats(documents, spec, task)
    const { indexes, tables } = target
    const rowsBefore = replace ? undefined : target.rowsBefore
    const write = { documents, admittedBy: spec, indexes, rowsBefore, wasStreamed, onWarning, task }
    const summary = await submitLoad(to, write, intake.skipped, settings)
    const inVain = replace ? documents.size - documents.ids : summary.replaced
    if (inVain > 0 && spec.primaryKey.names.length === 0) {
      onWarning?.(
        `"${collection}" has no primary key, so equal records are stored only once: ` +
          `${inVain} of these ${summary.documents} added nothing, being equal to an earlier record or a stored ` +
          'document; to keep every row, load a new collection with { rowKey }',
      )
    } else if (documents.repeatedId && repeatedKeys === 'warn') {
      onWarning?.(
        `${describeRepeats(documents, spec, documents.repeatedId)}, and only the last with each key is kept; ` +
          'to keep every row, use a fuller { primaryKey } or { rowKey }, and to refuse such input, { repeatedKeys: "fail" }',
      )
    }
    return { ...summary, ...(tables.length > 0 && { tables }) }
  })
}

/** It reads the sorted records once more, so that the write is not begun. */
async function refuseRepeats(documents: DocumentSet, spec: CollectionSpec, task: Task): Promise<void> {
  for (const reader = documents.read(); reader.next();) if (task.tick()) await task.pause()
  const id = documents.repeatedId
  if (!id) return
  const error = new DocumentError('DUPLICATE_KEY', `${describeRepeats(documents, spec, id)}, so nothing was loaded`)
  throw concerning(error, { collection: spec.name, ids: [decodeId(spec, id)], fields: [...spec.primaryKey.names] })
}

function describeRepeats({ size, ids }: DocumentSet, spec: CollectionSpec, example: Uint8Array): string {
  const repeats = size - ids
  return `${repeats} of these ${size} records ${repeats === 1 ? 'repeats' : 'repeat'} the key of an earlier one, such as ${describeId(spec, example)}`
}
