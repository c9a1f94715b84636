/** The usual ancestry: all that either side has done came after one state that both had. With none, it is a union. */
import type { Awaitable } from '../../../base/awaitable.js'
import type { Digest } from '../../../codec/digest.js'
import type { CollectionSpec, Contents } from '../../../index/contents.js'
import { findDigest } from '../../../index/documents.js'
import { sameFields } from '../../../index/fields.js'
import type { Node } from '../../../tree/node.js'
import { DocumentDiff } from '../../history/diff.js'
import { type MergedValue, mergeThreeWay, type ValuePolicy } from '../values/three-way.js'
import { type Ancestry, type Combined, type Comparison, loadVersion, type ReadValue, type Side } from './ancestry.js'

export type Sides = Record<Side, Contents>

export class OneBase implements Ancestry {
  readonly sides: Sides
  readonly base: Contents | undefined

  constructor(sides: Sides, base: Contents | undefined) {
    this.sides = sides
    this.base = base
  }

  async mergeValue(read: ReadValue, policy: ValuePolicy): Promise<MergedValue> {
    const { base, sides } = this
    const versions = {
      base: base && (await read(base)),
      ours: await read(sides.ours),
      theirs: await read(sides.theirs),
    }
    return mergeThreeWay(versions, policy, base !== undefined)
  }

  async compare(spec: CollectionSpec, policy: ValuePolicy): Promise<Comparison> {
    const { ours, theirs } = this.sides
    const base = this.base && (await hasCollection(this.base, spec)) ? this.base : undefined
    const from = (base ?? ours).tree
    const growth = (await theirs.tree.count(spec.keys.documents)) - (await from.count(spec.keys.documents))
    // With no base, equal documents need no look, unless each side counted up to the same number.
    const isFromNothing = !base && this.base && policy.rules?.hasCounter
    const diff = await DocumentDiff.open(isFromNothing ? undefined : from, theirs.tree, spec)
    return new TheirChanges(
      { ancestry: this, base, spec, policy, isAgainstOurs: !base && !isFromNothing },
      diff,
      Math.abs(growth),
    )
  }

  async hasEdited(side: Side, spec: CollectionSpec): Promise<boolean> {
    return !this.base || (await DocumentDiff.open(this.base.tree, this.sides[side].tree, spec)).next()
  }
}

/** Under another primary key it is another collection. */
export async function hasCollection(contents: Contents, { name, primaryKey }: CollectionSpec): Promise<boolean> {
  const held = await contents.collection(name)
  return held !== undefined && sameFields(held.primaryKey.names, primaryKey.names)
}

interface Setting {
  ancestry: OneBase
  /** Only if it has the collection. */
  base: Contents | undefined
  spec: CollectionSpec
  policy: ValuePolicy
  /** Whether the diff is from our side, rather than from the base. */
  isAgainstOurs: boolean
}

class TheirChanges implements Comparison {
  readonly expected: number
  verdict: Comparison['verdict'] = 'ours'
  readonly #setting: Setting
  readonly #diff: DocumentDiff
  #base: Digest | undefined
  #ours: Digest | undefined

  constructor(setting: Setting, diff: DocumentDiff, expected: number) {
    this.#setting = setting
    this.#diff = diff
    this.expected = expected
  }

  get id(): Uint8Array {
    return this.#diff.id
  }

  get theirs(): Digest | undefined {
    return this.#diff.after
  }

  get leaf(): Node {
    return this.#diff.leaf
  }

  next(): Awaitable<boolean> {
    const more = this.#diff.next()
    return more instanceof Promise ? more.then((found) => found && this.#findOurs()) : more && this.#findOurs()
  }

  async combine(): Promise<Combined> {
    const { ancestry, base, spec, policy } = this.#setting
    const versions = {
      base: base && (await loadVersion(base, spec, this.id, this.#base)),
      ours: await loadVersion(ancestry.sides.ours, spec, this.id, this.#ours),
      theirs: await loadVersion(ancestry.sides.theirs, spec, this.id, this.theirs),
    }
    return { ...mergeThreeWay(versions, policy, ancestry.base !== undefined), versions }
  }

  #findOurs(): Awaitable<boolean> {
    const { ancestry, spec, isAgainstOurs } = this.#setting
    const found = isAgainstOurs ? this.#diff.before : findDigest(ancestry.sides.ours.tree, spec, this.id)
    return found instanceof Promise ? found.then((ours) => this.#judge(ours)) : this.#judge(found)
  }

  #judge(ours: Digest | undefined): true {
    const { isAgainstOurs, policy } = this.#setting
    const { before, after } = this.#diff
    this.#base = isAgainstOurs ? undefined : before
    this.#ours = ours
    const isSettled = after === this.#base || (after === ours && !(ours && policy.rules?.hasCounter))
    this.verdict = isSettled ? 'ours' : ours === this.#base ? 'theirs' : 'both'
    return true
  }
}
