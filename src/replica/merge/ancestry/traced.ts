/**
 * The ancestry after merges in a ring or criss-cross, where no one state is the base. A base made by merging several
 * would be a state that nobody had, so each difference is traced to the commits that made it.
 */
import { toBinaryString } from '../../../base/text.js'
import type { CollectionSpec } from '../../../index/contents.js'
import { DocumentDiff } from '../../../index/document-diff.js'
import type { Subject } from '../trace/edits.js'
import { type Ids, unlessOutOfReach } from '../trace/past.js'
import type { RuleTree } from '../values/rules.js'
import { OTHER_SIDE, type Side } from '../values/three-way.js'
import {
  alsoCombining,
  type Ancestry,
  type Combined,
  type Comparison,
  missingBase,
  type Sides,
  type Winner,
} from './ancestry.js'
import { OneBase } from './one-base.js'
import type { Tracer } from './tracer.js'

const MAX_EDITED = 2 ** 20

export class TracedAncestry implements Ancestry {
  readonly #sides: Sides
  readonly #tracer: Tracer

  constructor(sides: Sides, tracer: Tracer) {
    this.#sides = sides
    this.#tracer = tracer
  }

  async compare(spec: CollectionSpec, rules: RuleTree | undefined): Promise<Comparison> {
    const { histories } = this.#tracer
    const { bases } = histories.split
    const edited = { ours: await this.#editedBy('ours', spec), theirs: await this.#editedBy('theirs', spec) }
    const known = edited.ours ?? edited.theirs
    if (!known && bases.length === 1) return (await this.#againstFirstBase()).compare(spec, rules)
    // Equal documents do not show in a diff, yet both sides may have counted in them, or superseded what the other shows.
    if (!known && rules?.hasCounter) histories.onMissingBase(missingBase(bases[0].root))
    const editedByBoth = [...(known ?? [])].filter((id) => edited.theirs?.has(id) ?? true)
    const diff = await DocumentDiff.open(this.#sides.ours.tree, this.#sides.theirs.tree, spec)
    return alsoCombining(editedByBoth, spec, new Differences(diff, edited))
  }

  combine(subject: Subject, winner: Winner): Promise<Combined> {
    return this.#tracer.trace(subject, winner)
  }

  async hasEdited(side: Side, spec: CollectionSpec): Promise<boolean> {
    const edited = await this.#editedBy(side, spec)
    return edited ? edited.size > 0 : (await this.#againstFirstBase()).hasEdited(side, spec)
  }

  async #againstFirstBase(): Promise<OneBase> {
    const { histories } = this.#tracer
    const [first] = histories.split.bases
    const base = await histories.past.contentsOf(first).catch(unlessOutOfReach)
    if (!base) histories.onMissingBase(missingBase(first.root))
    return new OneBase(this.#sides, base, this.#tracer)
  }

  /** The documents that a side may have changed unseen by the other, if that can be told. */
  async #editedBy(side: Side, spec: CollectionSpec): Promise<Ids | undefined> {
    const { past, split } = this.#tracer.histories
    if (split.cut === side) return undefined
    const edited = new Set<string>()
    for (const commit of split[side]) {
      const ids = await past.changedBy(commit, spec)
      if (!ids || edited.size > MAX_EDITED) return undefined
      for (const id of ids) edited.add(id)
    }
    // The other side's merges may have changed less than they seem to, so what they touched is for neither to win unread.
    for (const commit of split[OTHER_SIDE[side]]) {
      if (commit.parents.length > 1) for (const id of (await past.changedBy(commit, spec)) ?? []) edited.add(id)
    }
    return edited
  }
}

/** The documents that differ between the two sides. Each is the side's that alone has edited it, if there is one. */
class Differences implements Comparison {
  readonly expected: number
  verdict: Comparison['verdict'] = 'ours'
  readonly current: DocumentDiff
  readonly #edited: Record<Side, Ids | undefined>

  constructor(diff: DocumentDiff, edited: Record<Side, Ids | undefined>) {
    this.current = diff
    this.#edited = edited
    this.expected = edited.theirs?.size ?? 0
  }

  /** With neither side's edits known, any equal document may have been written by both. */
  get hasMaskedMore(): boolean {
    return !this.#edited.ours && !this.#edited.theirs
  }

  async next(): Promise<boolean> {
    if (!(await this.current.next())) return false
    const id = toBinaryString(this.current.id)
    const [ours, theirs] = [this.#edited.ours?.has(id) ?? true, this.#edited.theirs?.has(id) ?? true]
    this.verdict = ours === theirs ? 'both' : ours ? 'ours' : 'theirs'
    return true
  }
}
