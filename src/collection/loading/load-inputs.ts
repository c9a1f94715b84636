/** One load from start to end. Its inputs are read, checked and sorted before the write joins the queue. */
import { isBytes } from '../../base/bytes.js'
import { hostFiles } from '../../base/platform.js'
import type { NamedSource } from '../../base/source.js'
import type { Task } from '../../base/task.js'
import { withDocumentSet } from '../../engine/draft/document-set.js'
import { Intake } from './intake.js'
import type { Destination, IngestSummary, Settings } from './options.js'
import { readInput } from './read-input.js'
import { Target } from './target.js'

export async function loadInputs(
  to: Destination,
  inputs: (NamedSource | string)[],
  settings: Settings,
  task: Task,
): Promise<IngestSummary> {
  const { access, collection } = to
  const { onWarning } = settings
  const wasStreamed = inputs.some((one) => typeof one !== 'string' && !isBytes(one.source))
  const target = await Target.of(to, settings)
  const named = await Promise.all(inputs.map(async (one) => (typeof one === 'string' ? hostFiles().read(one) : one)))
  task.begin('reading', 'bytes', named.reduce((sum, { size }) => sum + (size ?? NaN), 0) || undefined)

  return withDocumentSet(async (documents) => {
    const intake = new Intake(target, documents, settings)
    for (const input of named) await readInput(input, intake, settings, task)
    const { spec } = target.admission()
    intake.finish()
    const { indexes, rowsBefore, tables } = target
    const write = { documents, admittedBy: spec, indexes, rowsBefore, wasStreamed, onWarning }
    const summary = await access.writer.submit({ kind: 'load', collection, task, ...write })
    if (summary.replaced > 0 && spec.primaryKey.names.length === 0) {
      onWarning?.(
        `"${collection}" has no primary key, so equal records are stored only once: ` +
          `${summary.replaced} of these ${summary.documents} added nothing, being equal to an earlier record or a stored ` +
          'document; to keep every row, load a new collection with --row-key FIELD',
      )
    }
    return { ...summary, skipped: intake.skipped, ...(tables.length > 0 && { tables }) }
  })
}
