/** The edits that compete for one place, and which of them combine. */
import { equalBytes } from '../../../base/bytes.js'
import { byContents, type Ranked } from '../../history/graph.js'
import { isMapItem, type Item } from '../values/items.js'
import { type Edit, type Edits, type Place, readPlace } from './edits.js'
import { unlessOutOfReach } from './past.js'

export interface Rival extends Edit {
  value: Item
  document: Item
}

/** Rivals whose maps combine field by field, or else a single rival. */
export type Family = Rival[]

export class Rivals {
  /** The edits that no other edit has seen. */
  latest: Rival[] = []
  /** Those of them that count. */
  families: Family[] = []
  /** Whether contents that might have shown two maps to be kin are gone. */
  isInDoubt = false
  readonly #edits: Edits
  readonly #place: Place
  #deleted: Rival[] = []

  private constructor(edits: Edits, place: Place) {
    this.#edits = edits
    this.#place = place
  }

  static async find(edits: Edits, tips: readonly Ranked[], place: Place): Promise<Rivals> {
    const found = new Rivals(edits, place)
    const written = await edits.latest(tips, place)
    found.latest = await found.#rivalsOf(written)
    const counting = await found.#withoutUndone(found.latest)
    found.#deleted = await found.#deletedRivals(written, counting)
    found.families = await found.#familiesOf(counting, found.#deleted)
    return found
  }

  /** A deletion that loses is as if it had not been made, so the deleted maps that are kin to a family join it. */
  async withDeleted(family: Family): Promise<Rival[]> {
    const members = [...family]
    for (const rival of isMapItem(family[0].value) ? this.#deleted : [])
      if (await this.#isKinTo(family, rival)) members.push(rival)
    return members
  }

  async #rivalsOf(edits: Edit[]): Promise<Rival[]> {
    const rivals: Rival[] = []
    for (const edit of edits) {
      const document = await this.#edits.versionAt(edit.commit)
      rivals.push({ ...edit, document, value: readPlace(document, this.#place) })
    }
    // To make a map without a field replaces what came before, but has no quarrel with a copy that set the field.
    const stated = rivals.filter(({ isOmission }) => !isOmission)
    return stated.length > 0 ? stated : rivals
  }

  /** As in a three-way merge, an edit that changed a value back to what its rivals grew from has not changed it. */
  async #withoutUndone(rivals: Rival[]): Promise<Rival[]> {
    const changed: Rival[] = []
    const undone: { value: Item; bases: Ranked[] }[] = []
    for (const rival of rivals) {
      const bases = await this.#basesRestoredBy(
        rival,
        rivals.filter((other) => other !== rival),
      )
      if (bases) undone.push({ value: rival.value, bases })
      else changed.push(rival)
    }
    if (undone.length === 0 || changed.length === 0) return rivals
    // The edits that gave the bases their value compete in its place, but not those that had lost to them.
    const tips = [...changed.map(({ commit }) => commit), ...undone.flatMap(({ bases }) => bases)]
    const shared = (await this.#rivalsOf(await this.#edits.latest(tips, this.#place))).filter(
      ({ commit, value }) =>
        !changed.some((rival) => rival.commit === commit) &&
        undone.some((one) => equalBytes(one.value, value) || (isMapItem(one.value) && isMapItem(value))),
    )
    return [...changed, ...shared].sort((a, b) => byContents(a.commit, b.commit))
  }

  /** The latest commits that the rival shares with the others, if it holds just what they did. */
  async #basesRestoredBy({ commit, value }: Rival, others: Rival[]): Promise<Ranked[] | undefined> {
    // Two counts can be equal by chance, and an element that was added again beats its removal.
    if (others.length === 0 || (value && (this.#place.rules?.hasCounter || this.#place.element !== undefined)))
      return undefined
    // Another map may still hold fields that the undoing replaced, so the two must meet field by field.
    if (isMapItem(value) && others.some((other) => isMapItem(other.value))) return undefined
    const { bases } = await this.#edits.past.split(
      [commit],
      others.map((other) => other.commit),
    )
    const before = await this.#edits.valuesAt(bases, this.#place).catch(unlessOutOfReach)
    return bases.length > 0 && before?.every((one) => equalBytes(one, value)) ? bases : undefined
  }

  /** The maps that would be rivals too, if they had not been deleted. */
  async #deletedRivals(written: Edit[], rivals: Rival[]): Promise<Rival[]> {
    if (this.#place.rules?.rule || !rivals.some(({ value }) => isMapItem(value))) return []
    const commits = [...written, ...rivals].map(({ commit }) => commit)
    const values = await this.#edits.valuesAt(commits, this.#place)
    const deletions = commits.filter((_, i) => !values[i])
    if (deletions.length === 0) return []
    const standing = rivals.map(({ commit }) => commit)
    const all = await this.#rivalsOf(await this.#edits.latestUndeleted([...standing, ...deletions], this.#place))
    return all.filter(({ commit, value }) => isMapItem(value) && !standing.includes(commit))
  }

  /**
   * Maps combine if they grew from one, or have rules. Two that were made apart conflict as wholes, unless a third grew
   * from both, since that one may have replaced fields of each. The third may be one of the `deleted`.
   */
  async #familiesOf(rivals: Rival[], deleted: Rival[]): Promise<Family[]> {
    let families: Family[] = []
    for (const rival of [...rivals, ...deleted]) {
      const isLive = rivals.includes(rival)
      const kin: Family[] = []
      for (const other of isMapItem(rival.value) && !this.#place.rules?.rule ? families : []) {
        if (isMapItem(other[0].value) && ((this.#place.rules && isLive) || (await this.#isKinTo(other, rival))))
          kin.push(other)
      }
      const joined = [...kin.flat(), ...(isLive ? [rival] : [])]
      families = [...families.filter((family) => !kin.includes(family)), ...(joined.length > 0 ? [joined] : [])]
    }
    return families
  }

  /** Each member is asked alone, so that families do not depend on the order in which rivals come. */
  async #isKinTo(family: Family, rival: Rival): Promise<boolean> {
    for (const member of family) if (await this.#areKin(member, rival)) return true
    return false
  }

  /** Whether the maps grew from one that both had. That may have been deleted, if the deletion has lost. */
  async #areKin(one: Rival, other: Rival): Promise<boolean> {
    const { ours, theirs, bases } = await this.#edits.past.split([one.commit], [other.commit])
    if ((await this.#edits.valuesAt(bases, this.#place)).some(isMapItem)) return true
    const commits = bases.length > 0 ? [...ours, ...theirs].reverse() : []
    const isOlder = await this.#editsOlderMap(commits, bases).catch(unlessOutOfReach)
    if (isOlder === undefined) this.isInDoubt = true
    return isOlder ?? false
  }

  /** Whether one of the commits edited a map that the bases once had, and not one that was made since. */
  async #editsOlderMap(commits: Ranked[], bases: Ranked[]): Promise<boolean> {
    const edits = this.#edits
    for (const edit of commits) {
      if (edit.parents.length !== 1 || !(await edits.effectOf(edit, this.#place))) continue
      const before = await edits.past.graph.parentsOf(edit)
      const hadMap = (await this.#edits.valuesAt(before, this.#place)).some(isMapItem)
      if (hadMap && (await edits.latestUndeleted(before, this.#place, bases)).length === 0) return true
    }
    return false
  }
}
