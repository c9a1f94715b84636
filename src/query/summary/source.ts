/** Answers a question about groups from a summary. Given the summary, which blocks it reads is fixed: proofs replay it. */
import { ByteWriter } from '../../base/bytes.js'
import { toBinaryString } from '../../base/text.js'
import { LIST, NULL, writeHead } from '../../codec/cbor/item.js'
import { MISSING } from '../../codec/path/field-path.js'
import { namesSummary } from '../../index/fields.js'
import type { CollectionView } from '../../index/view.js'
import { RangeScan } from '../../tree/scan.js'
import { matches } from '../filter/condition.js'
import { loadPatterns } from '../filter/pattern.js'
import type { GroupFeed } from '../group/answer.js'
import { writeBucket } from '../group/bucket.js'
import type { ParsedGroupQuery } from '../group/query.js'
import type { GroupTable } from '../group/table.js'
import type { Tally } from '../group/tally.js'
import { compareBounds } from '../plan/plan.js'
import type { QueryContext } from '../scan/scan.js'
import { addTally, type Gains, SummaryChanges } from './changes.js'
import { fitOf, type SummaryFit } from './fit.js'
import { summariesOf } from './on-demand.js'
import { readSummary, type Summary } from './summary.js'

/** A view with writes that its tree lacks. */
export interface WithGains {
  gains(summary: Summary, Changes: typeof SummaryChanges): Gains
}

export class SummarySource implements GroupFeed {
  readonly summary: Summary
  readonly #fit: SummaryFit
  readonly #key = new ByteWriter()

  constructor(fit: SummaryFit) {
    this.summary = fit.summary
    this.#fit = fit
  }

  async feed({ view, task }: QueryContext, table: GroupTable): Promise<void> {
    const { summary, plan } = this.#fit
    if (plan.onTuple) await loadPatterns(plan.onTuple)
    const gains = new Map((view as Partial<WithGains>).gains?.(summary, SummaryChanges))
    for (const range of plan.ranges) {
      for (const scan = new RangeScan(view.tree, range); await scan.next();) {
        for (let entry = scan.from; entry < scan.to; entry++) {
          const tally = summary.tallyIn(scan.leaf.key(entry))
          const name = gains.size > 0 ? toBinaryString(tally.key) : ''
          const gain = gains.get(name)
          gains.delete(name)
          this.#add(table, gain ? addTally(tally, gain) : tally)
        }
        if (task?.step(scan.to - scan.from)) await task.pause()
      }
    }
    // What is left are the groups that the tree lacks, and those outside the ranges.
    for (const gain of gains.values()) {
      const { start: key } = summary.rangeOf(gain.key)
      if (plan.ranges.some(({ start, end }) => compareBounds(start, key) <= 0 && compareBounds(key, end) < 0))
        this.#add(table, gain)
    }
  }

  #add(table: GroupTable, { key: group, count, sums }: Tally): void {
    const fit = this.#fit
    if (count === 0 || (fit.plan.onTuple && !matches(fit.plan.onTuple, group, 0))) return
    const key = this.#key
    key.length = 0
    writeHead(key, LIST, fit.by.length)
    for (const { path, bucket } of fit.by) {
      const found = path.locate(group, 0)
      if (found === MISSING) key.byte(NULL)
      else writeBucket(key, bucket, group, found)
    }
    const tally = table.tallyOf(key)
    tally.count += count
    fit.sums.forEach((position, i) => tally.sums[i].merge(sums[position]))
  }
}

/** Of the summaries that can answer, the one with the fewest entries to read. */
export async function chooseSummary(view: CollectionView, query: ParsedGroupQuery): Promise<SummarySource | undefined> {
  const fits = (await summariesOf(view.contents, view.spec)).flatMap((summary) => fitOf(summary, query) ?? [])
  let [best] = fits
  let least = Infinity
  for (const fit of fits.length > 1 ? fits : []) {
    let entries = 0
    for (const range of fit.plan.ranges) entries += await view.tree.count(range)
    if (entries < least) [best, least] = [fit, entries]
  }
  return best && new SummarySource(best)
}

/** The summary with these stored names, read without the others. Undefined if it is not there or cannot answer. */
export async function namedSummary(
  { tree, spec }: CollectionView,
  names: string[],
  query: ParsedGroupQuery,
): Promise<SummarySource | undefined> {
  const stored = namesSummary(names) && (await tree.get(spec.keys.definition(names)))
  const fit = stored && fitOf(readSummary(spec, names, stored), query)
  return fit ? new SummarySource(fit) : undefined
}
