/**
 * The ancestry after merges in a ring or criss-cross, where no one state is the base. A base made by merging several
 * would be a state that nobody had, so each difference is traced to the commits that made it.
 */
import { equalBytes } from '../../../base/bytes.js'
import { fromBinaryString, toBinaryString } from '../../../base/text.js'
import type { Digest } from '../../../codec/digest.js'
import type { CollectionSpec } from '../../../index/contents.js'
import { findDigest } from '../../../index/documents.js'
import { join } from '../../../index/keyspace.js'
import { compareBounds } from '../../../query/plan/plan.js'
import type { Node } from '../../../tree/node.js'
import { fingerprintOf } from '../../history/decisions.js'
import { DocumentDiff } from '../../history/diff.js'
import { byDigest, type Ranked, type Split } from '../../history/graph.js'
import type { Item } from '../values/items.js'
import { mergeThreeWay, type ValuePolicy } from '../values/three-way.js'
import {
  type Ancestry,
  type Combined,
  type Comparison,
  loadVersion,
  missingBase,
  type ReadValue,
  type Side,
} from './ancestry.js'
import { Edits } from './edits.js'
import { hasCollection, OneBase, type Sides } from './one-base.js'
import { type Ids, OutOfReach, type Past, PATIENCE, unlessOutOfReach } from './past.js'
import { resolve } from './resolve.js'

const MAX_EDITED = 2 ** 20

/** Whether all that only one side has came after the one base, so that a three-way merge with it is exact. */
export function hasOneBase({ ours, theirs, bases, cut }: Split): boolean {
  const known = new Set([...ours, ...theirs, ...bases].map(({ digest }) => digest))
  const isAfterBase = ({ parents }: Ranked): boolean => parents.some((parent) => known.has(parent))
  return bases.length === 1 && !cut && (ours.length === 0 || (ours.every(isAfterBase) && theirs.every(isAfterBase)))
}

export interface Histories {
  past: Past
  sides: Sides
  tips: Record<Side, Ranked>
  split: Split
  /** Called where a base is needed and gone. If it returns, the merge goes on there as a union. */
  onMissingBase(error: Error): void
}

export class TracedAncestry implements Ancestry {
  readonly #histories: Histories

  constructor(histories: Histories) {
    this.#histories = histories
  }

  mergeValue(read: ReadValue, policy: ValuePolicy): Promise<Combined> {
    return this.#merge(new Edits(this.#histories.past, { read, rules: policy.rules }), policy)
  }

  async compare(spec: CollectionSpec, policy: ValuePolicy): Promise<Comparison> {
    const { past, sides, split } = this.#histories
    const edited = { ours: await this.#editedBy('ours', spec), theirs: await this.#editedBy('theirs', spec) }
    const known = edited.ours ?? edited.theirs
    if (!known && split.bases.length === 1) return (await this.#againstFirstBase()).compare(spec, policy)
    // Equal documents do not show in a diff, yet both sides may have counted in them, or superseded what the other shows.
    if (!known && policy.rules?.hasCounter) this.#histories.onMissingBase(missingBase(split.bases[0].root))
    const editedByBoth = [...(known ?? [])].filter((id) => edited.theirs?.has(id) ?? true)

    const combine = (id: Uint8Array): Promise<Combined> => {
      const read: ReadValue = async (contents) =>
        (await hasCollection(contents, spec))
          ? loadVersion(contents, spec, id, await findDigest(contents.tree, spec, id))
          : undefined
      const name = toBinaryString(id)
      // A first commit wrote all of its documents, which would be slow to list.
      const mayHaveChanged = async (commit: Ranked): Promise<boolean> =>
        commit.parents.length === 0 || ((await past.changedBy(commit, spec))?.has(name) ?? true)
      const fingerprint = fingerprintOf(spec.name, id)
      return this.#merge(new Edits(past, { read, rules: policy.rules, fingerprint, mayHaveChanged }), policy)
    }
    const diff = await DocumentDiff.open(sides.ours.tree, sides.theirs.tree, spec)
    return new Differences({ spec, diff, edited, combine }, editedByBoth.map(fromBinaryString))
  }

  async hasEdited(side: Side, spec: CollectionSpec): Promise<boolean> {
    const edited = await this.#editedBy(side, spec)
    return edited ? edited.size > 0 : (await this.#againstFirstBase()).hasEdited(side, spec)
  }

  async #againstFirstBase(): Promise<OneBase> {
    const { past, sides, split } = this.#histories
    const base = await past.contentsOf(split.bases[0]).catch(unlessOutOfReach)
    if (!base) this.#histories.onMissingBase(missingBase(split.bases[0].root))
    return new OneBase(sides, base)
  }

  /** The documents that a side may have changed unseen by the other, if that can be told. */
  async #editedBy(side: Side, spec: CollectionSpec): Promise<Ids | undefined> {
    const { past, split } = this.#histories
    if (split.cut === side) return undefined
    const edited = new Set<string>()
    for (const commit of split[side]) {
      const ids = await past.changedBy(commit, spec)
      if (!ids || edited.size > MAX_EDITED) return undefined
      for (const id of ids) edited.add(id)
    }
    // The other side's merges may have changed less than they seem to, so what they touched is for neither to win unread.
    for (const commit of split[side === 'ours' ? 'theirs' : 'ours']) {
      if (commit.parents.length > 1) for (const id of (await past.changedBy(commit, spec)) ?? []) edited.add(id)
    }
    return edited
  }

  async #merge(edits: Edits, policy: ValuePolicy): Promise<Combined> {
    const { tips, split } = this.#histories
    const sides = { ours: await edits.versionAt(tips.ours), theirs: await edits.versionAt(tips.theirs) }
    // Two copies that merge each other must do the same sums, so neither goes first for being ours.
    const ordered = policy.winner === 'converge' ? [tips.ours, tips.theirs].sort(byDigest) : [tips.ours, tips.theirs]
    const merged = await resolve(edits, ordered, policy, this.#limit).catch(unlessOutOfReach)
    if (!merged) return this.#mergeOverBases(edits, policy, sides)
    const base = merged.conflicts.length > 0 ? await edits.versionAt(split.bases[0]).catch(unlessOutOfReach) : undefined
    return { ...merged, versions: { ...sides, base } }
  }

  get #limit(): number {
    const { ours, theirs } = this.#histories.split
    return 16 * (ours.length + theirs.length + PATIENCE)
  }

  /** Where the commits in between are pruned or were left out of the file: three-way, over the merge of the bases. */
  async #mergeOverBases(edits: Edits, policy: ValuePolicy, sides: Record<Side, Item>): Promise<Combined> {
    const { bases } = this.#histories.split
    if (equalBytes(sides.ours, sides.theirs) && !(sides.ours && policy.rules?.hasCounter))
      return { value: sides.ours, conflicts: [], versions: { ...sides, base: undefined } }
    try {
      const atBases: Item[] = []
      for (const commit of bases) atBases.push(await edits.versionAt(commit))
      const kept = sides.ours ?? sides.theirs
      // Whoever deleted the document had seen every base's version.
      const isSeen =
        !(sides.ours && sides.theirs) && atBases.every(Boolean) && atBases.some((one) => equalBytes(one, kept))
      const merged = isSeen ? { value: kept, conflicts: [] } : await resolve(edits, bases, policy, this.#limit)
      // Each side may have settled the bases' conflicts in its own way.
      const isAgreed = merged.conflicts.length === 0 || policy.winner === 'converge'
      if (!isAgreed && policy.rules?.hasCounter) throw new OutOfReach(bases[0])
      const versions = { ...sides, base: merged.value }
      if (isAgreed) return { ...mergeThreeWay(versions, policy, true), versions }
      const whole = policy.winner === 'theirs' ? sides.theirs : sides.ours
      return { value: whole, conflicts: equalBytes(sides.ours, sides.theirs) ? [] : [undefined], versions }
    } catch (error) {
      if (!(error instanceof OutOfReach)) throw error
      this.#histories.onMissingBase(missingBase(error.root))
      const versions = { ...sides, base: undefined }
      return { ...mergeThreeWay(versions, policy, false), versions }
    }
  }
}

interface Setting {
  spec: CollectionSpec
  diff: DocumentDiff
  edited: Record<Side, Ids | undefined>
  combine(id: Uint8Array): Promise<Combined>
}

/** The documents that differ between the two sides, with some more that may not. */
class Differences implements Comparison {
  readonly expected: number
  id!: Uint8Array
  theirs: Digest | undefined
  verdict: Comparison['verdict'] = 'ours'
  readonly #setting: Setting
  /** The next one last. */
  readonly #more: Uint8Array[]
  /** Whether the diff is on a document that has not been given yet. Undefined until it has been asked. */
  #hasNext: boolean | undefined

  constructor(setting: Setting, more: Uint8Array[]) {
    this.#setting = setting
    this.#more = more.sort((a, b) => this.#compare(b, a))
    this.expected = setting.edited.theirs?.size ?? 0
  }

  get leaf(): Node {
    return this.#setting.diff.leaf
  }

  async next(): Promise<boolean> {
    const { diff, edited } = this.#setting
    this.#hasNext ??= await diff.next()
    const more = this.#more.at(-1)
    if (!this.#hasNext && !more) return false
    const order = !more ? -1 : this.#hasNext ? this.#compare(diff.id, more) : 1
    this.id = order < 0 ? diff.id : this.#more.pop()!
    this.theirs = order > 0 ? undefined : diff.after
    if (order <= 0) this.#hasNext = undefined
    const name = toBinaryString(this.id)
    const [ours, theirs] = [edited.ours?.has(name) ?? true, edited.theirs?.has(name) ?? true]
    this.verdict = ours === theirs ? 'both' : ours ? 'ours' : 'theirs'
    return true
  }

  combine(): Promise<Combined> {
    return this.#setting.combine(this.id)
  }

  #compare(a: Uint8Array, b: Uint8Array): number {
    const { start } = this.#setting.spec.keys.documents
    return compareBounds(join(start, a), join(start, b))
  }
}
