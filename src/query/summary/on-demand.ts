/** A collection's summaries, whose code loads when one is first met. */
import { andThen, type Awaitable } from '../../base/awaitable.js'
import { onFirstUse } from '../../base/on-demand.js'
import type { CollectionSpec, Contents, Definitions } from '../../index/contents.js'
import { holdDuring } from '../../store/block-source.js'
import type { Tree } from '../../tree/tree.js'
import type { SummaryEdits } from './edits.js'
import type { Summary } from './summary.js'

type Code = typeof import('./edits.js')

let load = onFirstUse<Code>('summaries', () => import('./edits.js'))
const parsed = new WeakMap<Definitions, Summary[]>()

/** For a host with folders, whose `db.root` applies the log without waiting. */
export function provideSummaries(code: Code): void {
  load = () => code
}

/** In key order. */
export function summariesOf(contents: Contents, spec: CollectionSpec): Awaitable<Summary[]> {
  return andThen(contents.definitions(spec), (definitions) => {
    if (definitions.summaries.length === 0) return []
    return andThen(codeFor(contents), ({ readSummary }) => {
      let summaries = parsed.get(definitions)
      if (!summaries) {
        summaries = definitions.summaries.map(({ names, value }) => readSummary(spec, names, value))
        parsed.set(definitions, summaries)
      }
      return summaries
    })
  })
}

/** Undefined if the collection has no summary. `base` has the summaries' entries before the changes. */
export function summaryEdits(
  contents: Contents,
  spec: CollectionSpec,
  base: Tree,
  countStep: () => Awaitable<void>,
): Awaitable<SummaryEdits | undefined> {
  return andThen(summariesOf(contents, spec), (summaries) =>
    summaries.length === 0 ? undefined : andThen(load(), (code) => new code.SummaryEdits(summaries, base, countStep)),
  )
}

function codeFor({ tree }: Contents): Awaitable<Code> {
  const code = load()
  return code instanceof Promise ? holdDuring(tree.nodes.source, code) : code
}
