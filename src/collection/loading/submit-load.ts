/** The write that ends a load. It may replace the collection's documents, be a dry run, or wait to be confirmed. */
import { invalidArgument } from '../../base/errors.js'
import type { Task } from '../../base/task.js'
import type { Draft } from '../../engine/draft/draft.js'
import { replaceDocuments } from '../../engine/draft/replace-documents.js'
import { type Load, load, type LoadSummary } from '../../engine/write/load.js'
import type { Destination, IngestSummary, Settings } from './options.js'

/** Thrown so that a write whose work is all done is not saved. */
class Withheld extends Error {
  readonly summary: IngestSummary

  constructor(summary: IngestSummary) {
    super()
    this.summary = summary
  }
}

export async function submitLoad(
  { access, collection }: Destination,
  write: Load & { task: Task },
  skipped: number,
  { replace, dryRun, confirm, onWarning }: Settings,
): Promise<IngestSummary> {
  let isConfirmed = confirm === true
  const run = async (draft: Draft): Promise<IngestSummary> => {
    const summary = { ...(await (replace ? loadInstead : load)(draft, write)), skipped }
    if (dryRun || (!isConfirmed && doubtAbout(collection, summary))) throw new Withheld(summary)
    return summary
  }
  const submit = (): Promise<IngestSummary> => access.writer.submit({ kind: 'load', collection, ...write, run })
  try {
    return await submit()
  } catch (error) {
    if (!(error instanceof Withheld)) throw error
    const doubt = doubtAbout(collection, error.summary)
    if (dryRun) {
      if (doubt) onWarning?.(doubt)
      return error.summary
    }
    // Asked between two writes, so that other writers do not wait for the answer.
    isConfirmed = typeof confirm === 'function' && (await confirm(doubt!))
    if (!isConfirmed) throw invalidArgument(`${doubt}; nothing was written; if that is meant, give { confirm: true }`)
    return submit()
  }
}

async function loadInstead(draft: Draft, write: Load): Promise<LoadSummary> {
  const { documents } = write
  let counts = {}
  const summary = await load(draft, write, async (_, spec) => {
    const { added, changed, removed } = await replaceDocuments(draft, spec, documents)
    counts = { changed, removed, unchanged: documents.ids - added - changed }
    return added
  })
  return { ...summary, ...counts }
}

/** Why the removals may not be meant. A bad record need have no key that can be read, so any removal may be its doing. */
function doubtAbout(collection: string, { documents, skipped, removed }: IngestSummary): string | undefined {
  if (!removed) return undefined
  const loss = `${removed} ${removed === 1 ? 'document' : 'documents'}`
  if (documents === 0) return `the input is empty, so replacing leaves "${collection}" without its ${loss}`
  if (skipped === 0) return undefined
  const bad = skipped === 1 ? 'the record that was' : `the ${skipped} records that were`
  return `replacing removes ${loss} from "${collection}", and that may include the stored form of ${bad} skipped`
}
