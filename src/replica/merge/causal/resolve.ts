/**
 * Merges one value by what each of its edits had seen. At each place, the edits that no other edit has seen are the
 * rivals. One rival wins outright, maps combine field by field in the same way, and the rest is a conflict.
 */
import { equalBytes } from '../../../base/bytes.js'
import { MAP } from '../../../codec/cbor/item.js'
import type { Ranked, Split } from '../../history/graph.js'
import { alignFields, greatest, isMapItem, type Item, ItemBuilder, pathOf } from '../values/items.js'
import { elementsOf, setOf } from '../values/rules.js'
import type { MergedValue, ValuePolicy } from '../values/three-way.js'
import { mergeCounter } from './counter.js'
import { type Edit, type Edits, hasPlace, type Place, readPlace } from './edits.js'
import { unlessOutOfReach } from './past.js'

interface Rival extends Edit {
  value: Item
  document: Item
}

/** Rivals whose maps combine field by field, or else a single rival. */
type Family = Rival[]

/** `tips` are ours and then theirs, or any commits to merge. It reads at most `limit` commits for each place. */
export async function resolve(
  edits: Edits,
  tips: readonly Ranked[],
  policy: ValuePolicy,
  limit: number,
): Promise<MergedValue> {
  const versions: Item[] = []
  for (const tip of tips) versions.push(await edits.versionAt(tip))
  const resolution = new Resolution(edits, { tips, shown: versions }, policy, limit)
  const value = await resolution.at({ keys: [], rules: policy.rules }, tips, policy.winner === 'converge')
  return { value, conflicts: resolution.conflicts }
}

class Resolution {
  readonly conflicts: MergedValue['conflicts'] = []
  readonly #edits: Edits
  /** The latest commit of each side of the merge. */
  readonly #sides: readonly Ranked[]
  /** The whole value on each side. */
  readonly #shown: Item[]
  readonly #winner: ValuePolicy['winner']
  readonly #limit: number

  constructor(
    edits: Edits,
    { tips, shown }: { tips: readonly Ranked[]; shown: Item[] },
    { winner }: ValuePolicy,
    limit: number,
  ) {
    this.#edits = edits
    this.#sides = tips
    this.#shown = shown
    this.#winner = winner
    this.#limit = limit
  }

  /** With `mayRevive`, an edit that lost an earlier conflict competes again, so that the order of merges does not matter. */
  async at(place: Place, tips: readonly Ranked[], mayRevive: boolean): Promise<Item> {
    const edits = this.#edits
    const values = await this.#valuesAt(tips, place)
    const areEqual = values.every((value) => equalBytes(value, values[0]))
    if (tips.length === 1) return values[0]

    // Equal values do not settle it, since each may be from an edit that the other side has superseded.
    const split = await edits.past.split(tips.slice(0, 1), tips.slice(1))
    const theirs = await this.#hasEdit(split, 'theirs', place)
    if (areEqual && !theirs) return values[0]
    if (tips.length === 2 && theirs !== (await this.#hasEdit(split, 'ours', place))) return values[Number(theirs)]
    const { rule } = place.rules ?? {}
    const combined =
      rule === 'counter'
        ? await mergeCounter(edits, tips, place)
        : rule === 'set' && (await this.#mergeSet(place, tips, values))
    if (combined) return combined

    const rivals = await this.#withoutUndone(await this.#rivalsAt(place, tips), split, place)
    const families = this.#withoutBeaten(await this.#familiesOf(rivals, place), place, mayRevive)
    if (families.length === 0) return this.#settle(place, values)
    if (families.every(([{ value }]) => equalBytes(value, families[0][0].value)))
      return this.#combine(place, families[0], mayRevive)
    const settled = place.rules?.settle(families.flat())
    if (settled) return settled.value
    const outcomes: Item[] = []
    for (const family of families) outcomes.push(await this.#combine(place, family, mayRevive))
    const earlier = await this.#settledEarlier(place, families.flat(), outcomes)
    return earlier ? earlier.value : this.#settle(place, outcomes)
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

  async #valuesAt(commits: readonly Ranked[], place: Place): Promise<Item[]> {
    const values: Item[] = []
    for (const commit of commits) values.push(readPlace(await this.#edits.versionAt(commit), place))
    return values
  }

  /** Where that cannot be known, it may have. */
  async #hasEdit(split: Split, side: 'ours' | 'theirs', place: Place): Promise<boolean> {
    return split.cut === side || ((await this.#edits.hasEdit(split[side], place).catch(unlessOutOfReach)) ?? true)
  }

  async #rivalsAt(place: Place, tips: readonly Ranked[]): Promise<Rival[]> {
    const rivals: Rival[] = []
    for (const edit of await this.#edits.latest(tips, place, this.#limit)) {
      const document = await this.#edits.versionAt(edit.commit)
      rivals.push({ ...edit, document, value: readPlace(document, place) })
    }
    // To make a map without a field replaces what came before, but has no quarrel with a copy that set the field.
    const stated = rivals.filter(({ isOmission }) => !isOmission)
    return stated.length > 0 ? stated : rivals
  }

  /** As in a three-way merge, a side that changed a value back to what both had has not changed it. */
  async #withoutUndone(rivals: Rival[], { ours, theirs, bases }: Split, place: Place): Promise<Rival[]> {
    if (rivals.length < 2 || bases.length === 0) return rivals
    const [base, ...others] = (await this.#valuesAt(bases, place).catch(unlessOutOfReach)) ?? [null]
    if (base === null || others.some((other) => !equalBytes(other ?? undefined, base))) return rivals
    // Two counts can be equal by chance, and an element that was added again beats its removal.
    if (base && (place.rules?.hasCounter || place.element !== undefined)) return rivals
    const unshared = new Set([...ours, ...theirs].map(({ digest }) => digest))
    const changed: Rival[] = []
    for (const rival of rivals) {
      const mayBeUndone = equalBytes(rival.value, base) && unshared.has(rival.commit.digest)
      // An edit that had not seen the bases arrived at their value by itself.
      if (!mayBeUndone || (await this.#edits.past.split([rival.commit], bases)).theirs.length > 0) changed.push(rival)
    }
    if (changed.length === rivals.length || changed.length === 0) return rivals
    // Another map may still hold fields that the undoing replaced, so the two must meet field by field.
    if (isMapItem(base) && changed.some(({ value }) => isMapItem(value))) return rivals
    // The edits that gave the bases their value compete in its place, but not those that had lost to them.
    const gaveBase = (value: Item): boolean => equalBytes(value, base) || (isMapItem(value) && isMapItem(base))
    const earlier = await this.#rivalsAt(place, [...changed.map(({ commit }) => commit), ...bases])
    return earlier.filter(
      ({ commit, value }) => gaveBase(value) || changed.some((rival) => rival.commit.digest === commit.digest),
    )
  }

  /**
   * Maps combine if they grew from one, or have rules. Two that were made apart conflict as wholes, unless a third grew
   * from both, since that one may have replaced fields of each.
   */
  async #familiesOf(rivals: Rival[], place: Place): Promise<Family[]> {
    let families: Family[] = []
    for (const rival of rivals) {
      const kin: Family[] = []
      for (const other of isMapItem(rival.value) && !place.rules?.rule ? families : []) {
        if (isMapItem(other[0].value) && (place.rules || (await this.#areKin(other, rival, place)))) kin.push(other)
      }
      families = [...families.filter((family) => !kin.includes(family)), [...kin.flat(), rival]]
    }
    return families
  }

  async #areKin(family: Family, { commit }: Rival, place: Place): Promise<boolean> {
    const { bases } = await this.#edits.past.split(
      family.map((member) => member.commit),
      [commit],
    )
    return (await this.#valuesAt(bases, place)).some(isMapItem)
  }

  /** Leaves out what no side shows any more because it lost a conflict, unless it may compete again. */
  #withoutBeaten(families: Family[], place: Place, mayRevive: boolean): Family[] {
    const shown = this.#shown.map((whole) => readPlace(whole, place))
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

  async #combine({ keys, rules }: Place, family: Family, mayRevive: boolean): Promise<Item> {
    if (family.length === 1) return family[0].value
    const tips = family.map(({ commit }) => commit)
    const revives = mayRevive && family.every(({ isDiscarded }) => !isDiscarded)
    const merged = new ItemBuilder()
    for (const { key } of alignFields(family.map(({ value }) => value))) {
      merged.add(await this.at({ keys: [...keys, key], rules: rules?.inside(key) }, tips, revives), key)
    }
    return merged.finish(MAP)
  }

  /** Each element is a place of its own. Undefined if a value is no list. */
  async #mergeSet({ keys }: Place, tips: readonly Ranked[], values: Item[]): Promise<Item> {
    const sets = values.map(elementsOf)
    if (!sets.every((set) => set !== undefined)) return undefined
    const kept: Uint8Array[] = []
    for (const [element, item] of new Map(sets.flatMap((set) => [...set]))) {
      const isInAll = sets.every((set) => set.has(element))
      if (isInAll || (await this.at({ keys, element, rules: undefined }, tips, true))) kept.push(item)
    }
    return setOf(kept)
  }

  #settle(place: Place, values: Item[]): Item {
    if (place.element !== undefined || values.every((value) => equalBytes(value, values[0]))) return greatest(values)
    this.conflicts.push(pathOf(place.keys))
    if (this.#winner === 'converge') return greatest(values)
    const own = readPlace(this.#shown[this.#winner === 'ours' ? 0 : 1], place)
    // What the winner shows may be superseded, and then it has no rival in this conflict.
    return values.some((value) => equalBytes(value, own) || (isMapItem(value) && isMapItem(own)))
      ? own
      : greatest(values)
  }
}
