/**
 * Merges one value by what each of its edits had seen. At each place, the edits that no other edit has seen are the
 * rivals. One rival wins outright, maps combine field by field in the same way, and the rest is a conflict.
 */
import { equalBytes } from '../../../base/bytes.js'
import { MAP } from '../../../codec/cbor/item.js'
import type { Ranked, Split } from '../../history/graph.js'
import type { Path } from '../../history/merge-record.js'
import { alignFields, changedPaths, greatest, isMapItem, type Item, ItemBuilder, pathOf } from '../values/items.js'
import { elementsOf, setOf } from '../values/rules.js'
import type { MergedValue, ValuePolicy } from '../values/three-way.js'
import { mergeCounter } from './counter.js'
import { type Edits, hasPlace, type Place, readPlace } from './edits.js'
import { OutOfReach, unlessOutOfReach } from './past.js'
import { type Family, type Rival, Rivals } from './rivals.js'

interface TracePolicy extends ValuePolicy {
  /** Whether to guess where the rivals are out of reach. A counter is never guessed. */
  mayGuess?: boolean
}

/** `tips` are ours and then theirs, or any commits to merge. */
export async function resolve(edits: Edits, tips: readonly Ranked[], policy: TracePolicy): Promise<MergedValue> {
  const shown: Item[] = []
  for (const tip of tips) shown.push(await edits.versionAt(tip))
  const merged: MergedValue = { value: undefined, conflicts: [], masked: [] }
  // A definition that has lost stays beaten, or a new copy of an old application would bring its own back.
  const mayRevive = policy.winner === 'converge' && edits.subject.document !== undefined
  merged.value = await new Resolution(edits, { tips, shown }, policy, merged).at(
    { keys: [], rules: policy.rules },
    tips,
    mayRevive,
  )
  return merged
}

class Resolution {
  readonly #edits: Edits
  /** The latest commit of each side of the merge. */
  readonly #sides: readonly Ranked[]
  /** The whole value on each side. */
  readonly #shown: Item[]
  readonly #policy: TracePolicy
  readonly #findings: MergedValue

  constructor(
    edits: Edits,
    { tips, shown }: { tips: readonly Ranked[]; shown: Item[] },
    policy: TracePolicy,
    findings: MergedValue,
  ) {
    this.#edits = edits
    this.#sides = tips
    this.#shown = shown
    this.#policy = policy
    this.#findings = findings
  }

  /** With `mayRevive`, an edit that lost an earlier conflict competes again, so that the order of merges does not matter. */
  async at(place: Place, tips: readonly Ranked[], mayRevive: boolean): Promise<Item> {
    const values = await this.#edits.valuesAt(tips, place)
    const { length } = this.#findings.conflicts
    try {
      return await this.#traced(place, tips, values, mayRevive)
    } catch (error) {
      if (!(error instanceof OutOfReach) || !this.#policy.mayGuess || place.rules?.rule === 'counter') throw error
      this.#findings.conflicts.length = length
      this.#guess(place)
      const holders = tips.filter((_, i) => isMapItem(values[i]))
      return holders.length > 1 ? this.#byField(place, holders, values.filter(isMapItem), false) : greatest(values)
    }
  }

  async #traced(place: Place, tips: readonly Ranked[], values: Item[], mayRevive: boolean): Promise<Item> {
    const edits = this.#edits
    const areEqual = values.every((value) => equalBytes(value, values[0]))
    if (tips.length === 1) return values[0]

    // Equal values do not settle it, since each may be from an edit that the other side has superseded.
    const split = await edits.past.split(tips.slice(0, 1), tips.slice(1))
    const theirs = await this.#hasEdit(split, 'theirs', place)
    if (areEqual && !theirs) return values[0]
    if (tips.length === 2 && theirs !== (await this.#hasEdit(split, 'ours', place))) return values[Number(theirs)]
    // Two copies that have seen the same edits disagree only if they are of different releases, or went by `latest`.
    if (!theirs && place.keys.length === 0) this.#findings.restated = changedPaths(values[0], values[1])
    const { rule } = place.rules ?? {}
    const counted = rule === 'counter' && (await mergeCounter(edits, tips, place))
    if (counted) return counted
    const set = rule === 'set' && (await this.#mergeSet(place, tips, values, split))
    if (set) this.#mask(place)
    if (set) return set
    const rivals = await Rivals.find(edits, tips, place)
    return rivals.latest.length > 0 ? this.#amongRivals(place, rivals, mayRevive) : this.#settle(place, values)
  }

  async #amongRivals(place: Place, rivals: Rivals, mayRevive: boolean): Promise<Item> {
    const { latest, families: all } = rivals
    if (all.length > 1 || all[0].length < latest.length) this.#mask(place)
    const families = this.#withoutBeaten(all, place, mayRevive)
    const combine = (family: Family): Promise<Item> => this.#combine(place, family, rivals, mayRevive)
    if (families.every(([{ value }]) => equalBytes(value, families[0][0].value))) return combine(families[0])
    const settled = place.rules?.settle(families.flat())
    if (settled)
      return combine(
        families.find((family) => family.some(({ value }) => equalBytes(value, settled.value))) ?? families[0],
      )
    // A conflict inside a family counts only if the family wins, and is otherwise part of the conflict here.
    const { conflicts } = this.#findings
    const outcomes: Item[] = []
    const inside: Path[][] = []
    for (const family of families) {
      const start = conflicts.length
      outcomes.push(await combine(family))
      inside.push(conflicts.splice(start))
    }
    const earlier =
      (await this.#settledEarlier(place, latest, outcomes)) ??
      (await this.#settledEarlier(place, families.flat(), outcomes))
    if (!earlier) return this.#settle(place, outcomes)
    for (const path of inside[outcomes.findIndex((one) => equalBytes(one, earlier.value))] ?? []) conflicts.push(path)
    return earlier.value
  }

  #guess({ keys }: Place): void {
    this.#findings.guessed = [...(this.#findings.guessed ?? []), pathOf(keys)]
  }

  #mask({ keys, element }: Place): void {
    if (element === undefined) this.#findings.masked.push(pathOf(keys))
  }

  /** A side that has seen all the rivals has settled their conflict, which is not raised again unless the sides disagree. */
  async #settledEarlier(place: Place, rivals: Rival[], outcomes: Item[]): Promise<{ value: Item } | undefined> {
    const choices: Item[] = []
    for (const [i, side] of this.#sides.entries()) {
      const { theirs: unseen } = await this.#edits.past.split(
        [side],
        rivals.map(({ commit }) => commit),
      )
      if (unseen.length > 0) continue
      const shown = readPlace(this.#shown[i], place)
      // A side may lack the place for another reason, such as the deletion of the whole document.
      const isChoice = hasPlace(this.#shown[i], place) && outcomes.some((one) => equalBytes(one, shown))
      const maps = isMapItem(shown) ? outcomes.filter(isMapItem) : []
      choices.push(isChoice ? shown : greatest(maps.length > 0 ? maps : outcomes))
    }
    return choices.length > 0 && choices.every((one) => equalBytes(one, choices[0])) ? { value: choices[0] } : undefined
  }

  /** Where that cannot be known, it may have. */
  async #hasEdit(split: Split, side: 'ours' | 'theirs', place: Place): Promise<boolean> {
    return split.cut === side || ((await this.#edits.hasEdit(split[side], place).catch(unlessOutOfReach)) ?? true)
  }

  /** Leaves out what no side shows any more because it lost a conflict, unless it may compete again. */
  #withoutBeaten(families: Family[], place: Place, mayRevive: boolean): Family[] {
    const shown = this.#shown.filter((whole) => hasPlace(whole, place)).map((whole) => readPlace(whole, place))
    const hasOneMap = families.filter(([{ value }]) => isMapItem(value)).length === 1
    const isShown = ([{ value }, ...more]: Family): boolean =>
      shown.some(
        (one) => equalBytes(one, value) || (isMapItem(one) && isMapItem(value) && (hasOneMap || more.length > 0)),
      )
    const isRuled = place.rules?.rule !== undefined || place.element !== undefined
    const standing = families.filter(
      (family) => isShown(family) || ((mayRevive || isRuled) && family.some(({ isDiscarded }) => !isDiscarded)),
    )
    return standing.length > 0 ? standing : families
  }

  async #combine(place: Place, family: Family, rivals: Rivals, mayRevive: boolean): Promise<Item> {
    const members = await rivals.withDeleted(family)
    if (rivals.isInDoubt) this.#guess(place)
    if (members.length === 1) return family[0].value
    if (members.length > family.length) this.#findings.restated ??= []
    const tips = members.map(({ commit }) => commit)
    const revives = mayRevive && family.every(({ isDiscarded }) => !isDiscarded)
    // A field that every member has removed shows only in what they grew from.
    const { bases } = await this.#edits.past.split(tips.slice(0, 1), tips.slice(1))
    const earlier = (await this.#edits.valuesAt(bases, place).catch(unlessOutOfReach)) ?? []
    return this.#byField(place, tips, [...members.map(({ value }) => value), ...earlier.filter(isMapItem)], revives)
  }

  /** Resolves each field that any of the maps has. */
  async #byField({ keys, rules }: Place, tips: readonly Ranked[], maps: Item[], revives: boolean): Promise<Item> {
    const merged = new ItemBuilder()
    for (const { key } of alignFields(maps)) {
      merged.add(await this.at({ keys: [...keys, key], rules: rules?.inside(key) }, tips, revives), key)
    }
    return merged.finish(MAP)
  }

  /** Each element is a place of its own. Undefined if a value is no list. */
  async #mergeSet(place: Place, tips: readonly Ranked[], values: Item[], { theirs }: Split): Promise<Item> {
    const sets = values.map(elementsOf)
    if (!sets.every((set) => set !== undefined)) return undefined
    const { keys } = place
    // Every tip may have an element only from an addition that another tip has undone.
    const removed = await this.#edits.elementsRemovedBy(theirs, place)
    const kept: Uint8Array[] = []
    for (const [element, item] of new Map(sets.flatMap((set) => [...set]))) {
      const isSettled = sets.every((set) => set.has(element)) && !removed.has(element)
      if (isSettled || (await this.at({ keys, element, rules: undefined }, tips, true))) kept.push(item)
    }
    return setOf(kept)
  }

  #settle(place: Place, values: Item[]): Item {
    if (place.element !== undefined || values.every((value) => equalBytes(value, values[0]))) return greatest(values)
    this.#findings.conflicts.push(pathOf(place.keys))
    if (this.#policy.winner === 'converge') return greatest(values)
    const own = readPlace(this.#shown[this.#policy.winner === 'ours' ? 0 : 1], place)
    if (values.some((value) => equalBytes(value, own))) return own
    // What the winner shows may be superseded, or a map that has since been combined with others.
    const maps = isMapItem(own) ? values.filter(isMapItem) : []
    return maps.length > 1 ? own : greatest(maps.length > 0 ? maps : values)
  }
}
