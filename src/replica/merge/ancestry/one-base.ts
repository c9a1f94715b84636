/** The usual ancestry: both sides are compared with one state that both had. With none, it is a union. */
import type { Awaitable } from '../../../base/awaitable.js'
import { fromBinaryString, toBinaryString } from '../../../base/text.js'
import type { Digest } from '../../../codec/digest.js'
import type { CollectionSpec, Contents } from '../../../index/contents.js'
import { DocumentDiff } from '../../../index/document-diff.js'
import { findDigest } from '../../../index/documents.js'
import type { Tree } from '../../../tree/tree.js'
import { fingerprintOf, MAX_PATHS, pathsAt } from '../../history/merge-record.js'
import type { Subject } from '../trace/edits.js'
import type { RuleTree } from '../values/rules.js'
import { mergeThreeWay, OTHER_SIDE, type Side } from '../values/three-way.js'
import {
  alsoCombining,
  type Ancestry,
  type Combined,
  type Comparison,
  hasCollection,
  type Sides,
  type Winner,
} from './ancestry.js'
import { areMaskedByBoth } from './masks.js'
import type { Tracer } from './tracer.js'

export class OneBase implements Ancestry {
  readonly base: Contents | undefined
  readonly #sides: Sides
  readonly #tracer: Tracer | undefined

  /** Without a `tracer`, there are no commits to ask. */
  constructor(sides: Sides, base: Contents | undefined, tracer?: Tracer) {
    this.#sides = sides
    this.base = base
    this.#tracer = base && tracer
  }

  async compare(spec: CollectionSpec, rules: RuleTree | undefined): Promise<Comparison> {
    const { ours, theirs } = this.#sides
    const base = this.base && (await hasCollection(this.base, spec)) ? this.base : undefined
    const countIn = ({ tree }: Contents): Awaitable<number> => tree.count(spec.keys.documents)
    const held = await countIn(base ?? ours)
    const hasCounter = rules?.hasCounter ?? false
    // With no base, equal documents need no look, unless each side counted up to the same number.
    const isAgainstOurs = !base && !(this.base && hasCounter)
    const diff = await DocumentDiff.open(isAgainstOurs ? ours.tree : base?.tree, theirs.tree, spec)
    const setting = { spec, ours: ours.tree, hasCounter, unmet: isAgainstOurs ? held : undefined }
    const changes = new TheirChanges(setting, diff, Math.abs((await countIn(theirs)) - held))
    return alsoCombining(await this.#maskedDocuments(spec, base), spec, changes)
  }

  async combine(subject: Subject, winner: Winner): Promise<Combined> {
    const [base, { ours, theirs }, { rules }] = [this.base, this.#sides, subject]
    const versions = {
      base: base && (await subject.read(base)),
      ours: await subject.read(ours),
      theirs: await subject.read(theirs),
    }
    if (this.#tracer) return this.#tracer.overBase(subject, versions, winner)
    const kept = subject.outlivesDeletion ? versions.base : undefined
    const whole = { base: versions.base, ours: versions.ours ?? kept, theirs: versions.theirs ?? kept }
    return { ...(await mergeThreeWay(whole, { rules, winner, isUnion: !base })), versions }
  }

  async hasEdited(side: Side, spec: CollectionSpec): Promise<boolean> {
    return !this.base || (await DocumentDiff.open(this.base.tree, this.#sides[side].tree, spec)).next()
  }

  /** The documents that one side has changed, and in which the other hides an edit. */
  async #maskedDocuments(spec: CollectionSpec, base: Contents | undefined): Promise<string[]> {
    if (!this.#tracer) return []
    const { masks, histories } = this.#tracer
    // What both sides mask may look unchanged on both. A fingerprint does not give the key, so all keys are tried.
    const from = areMaskedByBoth(masks.ours, masks.theirs) ? undefined : base?.tree
    const { past, split } = histories
    const ids: string[] = []
    for (const side of (['ours', 'theirs'] as const).filter((side) => masks[side])) {
      const other = OTHER_SIDE[side]
      const note = (id: Uint8Array): void => {
        if (pathsAt(masks[side], fingerprintOf(spec.name, id)).length > 0) ids.push(toBinaryString(id))
      }
      for (const before of new Set([base?.tree, from])) {
        for (
          const diff = await DocumentDiff.open(before, this.#sides[other].tree, spec);
          await diff.next();
          note(diff.id)
        )
          if (past.task.tick()) await past.task.pause()
      }
      // Only its commits show what a side has changed and changed back.
      for (const commit of split[other].length > 1 && split.cut !== other ? split[other] : [])
        for (const id of (await past.changedBy(commit, spec)) ?? []) note(fromBinaryString(id))
    }
    return ids
  }
}

interface Setting {
  spec: CollectionSpec
  ours: Tree
  hasCounter: boolean
  /** Where the diff is from our side and not from a base: how many of our documents it has not met yet. */
  unmet: number | undefined
}

class TheirChanges implements Comparison {
  readonly expected: number
  verdict: Comparison['verdict'] = 'ours'
  readonly #setting: Setting
  readonly current: DocumentDiff
  /** How many documents both sides changed in the same way. They are combined only to learn where. */
  #alike = 0

  constructor(setting: Setting, diff: DocumentDiff, expected: number) {
    this.#setting = setting
    this.current = diff
    this.expected = expected
  }

  get hasMaskedMore(): boolean {
    return this.#alike > MAX_PATHS || (this.#setting.unmet ?? 0) > 0
  }

  next(): Awaitable<boolean> {
    const more = this.current.next()
    return more instanceof Promise ? more.then((found) => found && this.#findOurs()) : more && this.#findOurs()
  }

  #findOurs(): Awaitable<boolean> {
    const [setting, { before }] = [this.#setting, this.current]
    if (setting.unmet !== undefined) {
      if (before) setting.unmet--
      return this.#judge(undefined, before)
    }
    const found = findDigest(setting.ours, setting.spec, this.current.id)
    return found instanceof Promise ? found.then((ours) => this.#judge(before, ours)) : this.#judge(before, found)
  }

  #judge(base: Digest | undefined, ours: Digest | undefined): true {
    const { after } = this.current
    const isSettled =
      after === base || (after === ours && !(ours && this.#setting.hasCounter) && ++this.#alike > MAX_PATHS)
    this.verdict = isSettled ? 'ours' : ours === base ? 'theirs' : 'both'
    return true
  }
}
