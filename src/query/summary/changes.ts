/** What changes to documents do to the groups of a summary. A _gain_ is a tally whose figures may be negative. */
import { toBinaryString } from '../../base/text.js'
import { compareItems } from '../../codec/cbor/order.js'
import { GroupTable } from '../group/table.js'
import { Tallier } from '../group/tallier.js'
import { Tally } from '../group/tally.js'
import type { Summary } from './summary.js'

/** For each table of groups, shared by the summaries of a collection. */
const BUDGET = 16 * 2 ** 20

/** Gathers any number of changes in bounded memory. */
export class SummaryChanges {
  readonly summary: Summary
  /** Of the documents that came, and of those that went. */
  readonly #tables: GroupTable[]
  readonly #talliers: Tallier[]

  /** `sharers` is the number of summaries that are gathered at the same time. */
  constructor(summary: Summary, sharers = 1) {
    this.summary = summary
    this.#tables = [0, 1].map(() => new GroupTable(summary, Math.floor(BUDGET / sharers)))
    this.#talliers = this.#tables.map((table) => new Tallier(summary, table))
  }

  /** Records that a document went from `before` to `after`; undefined means absent. */
  change(before: Uint8Array | undefined, after: Uint8Array | undefined): void {
    if (after) this.#talliers[0].add(after, 0)
    if (before) this.#talliers[1].add(before, 0)
  }

  /** The gain of each group that has changed, in the order of the groups. No change may follow. */
  *read(): Generator<Tally, void> {
    const [added, removed] = this.#tables.map((table) => table.inOrder())
    let [came, went] = [added.next().value, removed.next().value]
    while (came || went) {
      const order = came && went ? compareItems(came.key, 0, went.key, 0) : came ? -1 : 1
      const gain = order <= 0 ? came! : new Tally(this.summary, went!.key)
      if (order >= 0) addTally(gain, went!, -1)
      if (!isNothing(gain)) yield gain
      if (order <= 0) came = added.next().value
      if (order >= 0) went = removed.next().value
    }
  }

  /** The gains of earlier changes together with these. `earlier` is left as it is. */
  addedTo(earlier: Gains): Gains {
    const gains = new Map(earlier)
    for (const gain of this.read()) {
      const name = toBinaryString(gain.key)
      const known = gains.get(name)
      gains.set(name, known ? addTally(gain, known) : gain)
    }
    return gains
  }

  close(): void {
    for (const table of this.#tables) table.close()
  }
}

export function isNothing({ count, sums }: Tally): boolean {
  return count === 0 && sums.every((sum) => sum.terms === 0 && sum.skipped === 0 && sum.total() === 0)
}

export function addTally(into: Tally, { count, sums }: Tally, sign: 1 | -1 = 1): Tally {
  into.count += sign * count
  into.sums.forEach((sum, i) => sum.merge(sums[i], sign))
  return into
}

/** What some writes add to each group of a summary, by the group's key as a binary string. */
export type Gains = ReadonlyMap<string, Tally>
