import type { Draft } from '../../engine/draft/draft.js'
import { applyWrite } from '../../engine/write/apply.js'
import type { Outcomes, Writer } from '../../engine/write/write.js'
import type { Report } from '../access/warnings.js'
import { REVIEW } from './on-demand.js'
import type { Reviewable } from './review.js'

/** Submits a write that is reviewed in its own turn, so that it keeps its place among the writes around it. */
export function submitReviewed<Kind extends Reviewable['kind']>(
  writer: Writer,
  write: Reviewable & { kind: Kind },
  report: Report | undefined,
): Promise<Outcomes[Kind]> {
  if (!report) return writer.submit<Kind>(write)
  let isReviewed = false
  const run = async (draft: Draft): Promise<unknown> => {
    // A write that another process overtakes is applied again.
    if (!isReviewed) report(await REVIEW.use(({ writeWarnings }) => writeWarnings(draft, write)))
    isReviewed = true
    return applyWrite(draft, write)
  }
  return writer.submit({ kind: 'procedure', run, leavesPending: true, task: write.task }) as Promise<Outcomes[Kind]>
}
