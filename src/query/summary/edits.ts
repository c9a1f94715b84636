/** Brings changes to documents into the entries of summaries, as part of a pass over the tree. */
import { type Awaitable, awaited, type Steps } from '../../base/awaitable.js'
import { compareBytes } from '../../base/bytes.js'
import { corrupt } from '../../base/errors.js'
import type { TreeEditor } from '../../tree/editor.js'
import { entriesIn } from '../../tree/scan.js'
import type { Tree } from '../../tree/tree.js'
import type { Tally } from '../group/tally.js'
import { addTally, isNothing, SummaryChanges } from './changes.js'
import type { Summary } from './summary.js'

export { readSummary } from './summary.js'

export class SummaryEdits {
  /** Those not written yet, in key order. */
  readonly #unwritten: SummaryChanges[]
  readonly #base: Tree | undefined
  readonly #countStep: () => Awaitable<void>

  /** `summaries` are in key order. `base` has their entries before the changes; with none, they had no entries. */
  constructor(summaries: readonly Summary[], base: Tree | undefined, countStep: () => Awaitable<void>) {
    this.#unwritten = summaries.map((summary) => new SummaryChanges(summary, summaries.length))
    this.#base = base
    this.#countStep = countStep
  }

  change(before: Uint8Array | undefined, after: Uint8Array | undefined): void {
    for (const changes of this.#unwritten) changes.change(before, after)
  }

  /** Writes the summaries whose entries come before the key `below`; with no key, all that are left. */
  *write(editor: TreeEditor, below?: Uint8Array): Steps {
    while (this.#unwritten.length > 0) {
      const [changes] = this.#unwritten
      if (below && compareBytes(changes.summary.range.start, below) > 0) return
      for (const gain of changes.read()) {
        yield* this.#writeGroup(editor, changes.summary, gain)
        yield* awaited(this.#countStep())
      }
      this.#unwritten.shift()!.close()
    }
  }

  close(): void {
    for (const changes of this.#unwritten) changes.close()
  }

  *#writeGroup(editor: TreeEditor, summary: Summary, gain: Tally): Steps {
    const [old] = this.#base ? yield* awaited(entriesIn(this.#base, summary.rangeOf(gain.key), 1)) : []
    const tally = old ? addTally(gain, summary.tallyIn(old.key)) : gain
    if (tally.count <= 0 && !isNothing(tally)) {
      throw corrupt(`${summary.label} does not match the documents; a check with { repair: true } rebuilds it`)
    }
    summary.checkGroupFits(tally.key.length)
    const { key, valueAt } = summary.entryOf(tally)
    // No other key lies between a group's old one and its new one, so one seek serves both.
    yield* awaited(editor.seek(old?.key ?? key))
    if (old) editor.take(old.key)
    if (tally.count > 0) editor.add(key, key, valueAt)
  }
}
