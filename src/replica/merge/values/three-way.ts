/** The three-way merge of one value. It works on the encoding, so its memory does not depend on what the value holds. */
import { equalBytes } from '../../../base/bytes.js'
import { MAP } from '../../../codec/cbor/item.js'
import type { Path } from '../../history/merge-record.js'
import { alignFields, differences, greatest, isMapItem, type Item, ItemBuilder, pathOf, valueAt } from './items.js'
import { counterOf, elementsOf, type RuleTree, setOf } from './rules.js'

export type Side = 'ours' | 'theirs'

export const OTHER_SIDE = { ours: 'theirs', theirs: 'ours' } as const

export interface Versions<T> {
  base: T | undefined
  ours: T | undefined
  theirs: T | undefined
}

/** How changes to one value combine. */
export interface ValuePolicy {
  rules: RuleTree | undefined
  /** Who wins a conflict that no rule settles. */
  winner: Side | 'converge'
}

export interface MergedValue {
  value: Item
  conflicts: Path[]
  /** Where both sides wrote, and the value shows only one write. The conflicts are among these. */
  masked: Path[]
  /** Where the value may be wrong, because the commits that would tell have lost their contents. */
  guessed?: Path[]
  /** Set if a release of format 2 would arrive at another value. It lists where, unless such a release sees that itself. */
  restated?: Path[]
}

export interface ThreeWayPolicy extends ValuePolicy {
  /** Whether the sides share no history, so that an absent base does not mean that each counted up from nothing. */
  isUnion?: boolean
  /** A side's whole value, had it not deleted the map at `keys`. Undefined if that cannot be known. */
  undeleted?(side: Side, keys: Uint8Array[]): Promise<Item>
}

/** Merges three canonical encodings, field by field inside maps. */
export async function mergeThreeWay(documents: Versions<Uint8Array>, policy: ThreeWayPolicy): Promise<MergedValue> {
  const merged: MergedValue = { value: undefined, conflicts: [], masked: [] }
  merged.value = await new ThreeWay(documents, policy, merged).at(documents, policy.rules, [], merged.conflicts)
  return merged
}

class ThreeWay {
  readonly #documents: Versions<Uint8Array>
  readonly #policy: ThreeWayPolicy
  readonly #findings: MergedValue

  constructor(documents: Versions<Uint8Array>, policy: ThreeWayPolicy, findings: MergedValue) {
    this.#documents = documents
    this.#policy = policy
    this.#findings = findings
  }

  async at(
    versions: Versions<Uint8Array>,
    rules: RuleTree | undefined,
    keys: Uint8Array[],
    conflicts: Path[],
  ): Promise<Item> {
    const { base, ours, theirs } = versions
    const { isUnion, winner } = this.#policy
    if (equalBytes(base, theirs)) return ours
    if (equalBytes(base, ours)) return theirs
    const isCounted = rules?.hasCounter && !isUnion && (ours ?? theirs) !== undefined
    const counted = isCounted && rules.rule === 'counter' && counterOf([ours, theirs], [base])
    if (counted) return counted
    const areEqual = equalBytes(ours, theirs)
    const hasFields = isMapItem(ours) && isMapItem(theirs) && (base ? isMapItem(base) : rules !== undefined)
    if (hasFields && !rules?.rule && (isCounted || !areEqual)) return this.#fields(versions, rules, keys, conflicts)

    for (const place of areEqual ? differences(base, ours, keys) : [keys]) this.#findings.masked.push(pathOf(place))
    if (areEqual) return ours
    const combined = rules?.rule === 'set' && mergeSets(versions)
    if (combined) return combined
    const settled = rules?.settle([
      { value: ours, document: this.#documents.ours },
      { value: theirs, document: this.#documents.theirs },
    ])
    if (!settled) conflicts.push(pathOf(keys))
    const value = settled ? settled.value : winner === 'converge' ? greatest([ours, theirs]) : versions[winner]
    const hasDeletionLost = isMapItem(base) && isMapItem(value) && !(ours && theirs) && !rules?.rule
    return hasDeletionLost ? this.#withoutDeletion(versions, rules, keys) : value
  }

  async #fields(
    maps: Versions<Uint8Array>,
    rules: RuleTree | undefined,
    keys: Uint8Array[],
    conflicts: Path[],
  ): Promise<Item> {
    const merged = new ItemBuilder()
    // Conflicts over fields that both sides added are listed last.
    const overAdded: Path[] = []
    for (const { key, values } of alignFields([maps.base, maps.ours, maps.theirs])) {
      const [base, ours, theirs] = values
      const found = base ? conflicts : overAdded
      merged.add(await this.at({ base, ours, theirs }, rules?.inside(key), [...keys, key], found), key)
    }
    for (const path of overAdded) conflicts.push(path)
    return merged.finish(MAP)
  }

  /** Merges the map that stays with the one that was deleted. Their conflicts are part of the one that the deletion lost. */
  async #withoutDeletion(
    versions: Versions<Uint8Array>,
    rules: RuleTree | undefined,
    keys: Uint8Array[],
  ): Promise<Item> {
    const [policy, findings] = [this.#policy, this.#findings]
    const keeper = versions.ours ? 'ours' : 'theirs'
    const deleter = OTHER_SIDE[keeper]
    const document = policy.undeleted ? await policy.undeleted(deleter, keys) : this.#documents.base
    if (!document) (findings.guessed ??= []).push(pathOf(keys))
    const deleted = valueAt(document, keys)
    if (!isMapItem(deleted)) return versions[keeper]
    const winner = policy.winner === 'converge' ? 'converge' : keeper
    const again = new ThreeWay({ ...this.#documents, [deleter]: document }, { ...policy, winner }, findings)
    const value = await again.at({ ...versions, [deleter]: deleted }, rules, keys, [])
    if (!equalBytes(value, versions[keeper])) findings.restated = []
    return value
  }
}

function mergeSets(versions: Versions<Uint8Array>): Item {
  const [base, ours, theirs] = [versions.base, versions.ours, versions.theirs].map(elementsOf)
  if (!base || !ours || !theirs) return undefined
  const kept = [...new Map([...ours, ...theirs])].filter(
    ([name]) => !base.has(name) || (ours.has(name) && theirs.has(name)),
  )
  return setOf(kept.map(([, element]) => element))
}
