/** The edits that one value, such as a document, has had. An edit is a commit that wrote it, or a place inside it. */
import { equalBytes } from '../../../base/bytes.js'
import type { Digest } from '../../../codec/digest.js'
import type { CollectionSpec, Contents } from '../../../index/contents.js'
import { byContents, Descent, type Ranked } from '../../history/graph.js'
import { overlaps, type Path, pathsAt } from '../../history/merge-record.js'
import { alignFields, isMapItem, type Item, pathOf, valueAt } from '../values/items.js'
import { elementsOf, type RuleTree } from '../values/rules.js'
import { mergeThreeWay } from '../values/three-way.js'
import { OutOfReach, type Past, unlessOutOfReach } from './past.js'

/** The value itself, a field at any depth, or whether the set in such a field has one element. */
export interface Place {
  keys: Uint8Array[]
  element?: string
  rules: RuleTree | undefined
}

export interface Edit {
  commit: Ranked
  /** Whether a later commit may have discarded it: by removing its map, or in a merge with too many choices to list. */
  isDiscarded: boolean
  /** Whether all that it did was to make the map without this field. */
  isOmission: boolean
}

/** What a commit did to a place. It `omitted` it if it made the map without it, and `removed` it if it took the map away. */
export type Effect = 'wrote' | 'omitted' | 'removed' | undefined

const isEdit = (effect: Effect): boolean => effect === 'wrote' || effect === 'omitted'

const OPEN = 0
const DISCARDED = 1
const SUPERSEDED = 3

export function readPlace(whole: Item, { keys, element }: Place): Item {
  const value = valueAt(whole, keys)
  return element === undefined ? value : elementsOf(value)?.get(element)
}

/** Whether the map that would hold the place is there. */
export function hasPlace(whole: Item, { keys }: Place): boolean {
  return keys.length === 0 || isMapItem(valueAt(whole, keys.slice(0, -1)))
}

/** One value, such as a document or a definition, in any version of the database. */
export interface Subject {
  read(contents: Contents): Promise<Item>
  rules: RuleTree | undefined
  /** For a document: its collection, its id as a binary string, and how commits name it. */
  document?: { spec: CollectionSpec; id: string; fingerprint: string }
  /** Whether deleting the whole value counts for nothing, because it is known to stay. */
  outlivesDeletion?: boolean
}

export class Edits {
  readonly past: Past
  readonly subject: Subject
  readonly #versions = new Map<Digest, Item>()

  constructor(past: Past, subject: Subject) {
    this.past = past
    this.subject = subject
  }

  /** The whole value, as a commit has it. */
  async versionAt(commit: Ranked): Promise<Item> {
    const { root } = commit
    if (!this.#versions.has(root)) this.#versions.set(root, await this.subject.read(await this.past.contentsOf(commit)))
    return this.#versions.get(root)
  }

  async valuesAt(commits: readonly Ranked[], place: Place): Promise<Item[]> {
    const values: Item[] = []
    for (const commit of commits) values.push(readPlace(await this.versionAt(commit), place))
    return values
  }

  async effectOf(commit: Ranked, place: Place): Promise<Effect> {
    if (this.past.task.tick()) await this.past.task.pause()
    const states = await this.past.statesBefore(commit)
    if (!states || !(await this.#mayHaveChanged(commit, place))) return undefined
    const after = await this.versionAt(commit)
    if (!after && this.subject.outlivesDeletion) return undefined
    const befores: Item[] = states.length > 0 ? [] : [undefined]
    for (const state of states) befores.push(await this.versionAt(state))

    const exists = (whole: Item): boolean => hasPlace(whole, place)
    if (!exists(after)) return befores.every(exists) ? 'removed' : undefined
    // A new map says what each of its fields is, those that it lacks included.
    if (!befores.some(exists)) return readPlace(after, place) ? 'wrote' : 'omitted'
    const [value, ...earlier] = [after, ...befores].map((whole) => readPlace(whole, place))
    const isNew = earlier.length === 1 ? !equalBytes(value, earlier[0]) : hasOwnValue(value, earlier, place.rules)
    if (isNew) return 'wrote'
    const isChosen = states.length > 1 && (await this.#hasChosen(commit, states, place).catch(unlessOutOfReach))
    return isChosen ? 'wrote' : undefined
  }

  /** Outside the choices that it lists, a merge has done what any copy would have. */
  async #mayHaveChanged(commit: Ranked, { keys }: Place): Promise<boolean> {
    const { document } = this.subject
    // A first commit wrote all of its documents, which would be slow to list.
    if (!document || commit.parents.length === 0) return true
    // A merge of format 2, which has no `masked`, left out what a function changed beside the conflicts.
    const isListed = (path: Path): boolean => !commit.masked || overlaps(path, pathOf(keys))
    if (typeof commit.decided === 'object') return pathsAt(commit.decided, document.fingerprint).some(isListed)
    return (await this.past.changedBy(commit, document.spec))?.has(document.id) ?? true
  }

  /** Whether a merge settled a conflict at, above or below this place by choice. That is an edit, even if a parent had the value. */
  async #hasChosen(merge: Ranked, parents: Ranked[], place: Place): Promise<boolean> {
    const { document } = this.subject
    if (place.element !== undefined) return false
    if (typeof merge.decided !== 'object' || !document) return this.#seemsToHaveChosen(merge, parents, place)
    return pathsAt(merge.decided, document.fingerprint).some((path) => overlaps(pathOf(place.keys), path))
  }

  /** For a merge that lists no choices. Format 1 did not mark any, so there a choice is one unlike `converge`. */
  async #seemsToHaveChosen(merge: Ranked, [first, second]: Ranked[], place: Place): Promise<boolean> {
    const [result, ours, theirs] = [
      await this.versionAt(merge),
      await this.versionAt(first),
      await this.versionAt(second),
    ]
    if (equalBytes(ours, theirs)) return false
    const { bases } = await this.past.split([first], [second])
    const policy = { rules: this.subject.rules, winner: 'converge' } as const
    const automatic: Item[] = []
    let isConverged = false
    for (const base of bases.length > 0 ? bases : [undefined]) {
      const versions = { base: base && (await this.versionAt(base)), ours, theirs }
      const { value, conflicts } = await mergeThreeWay(versions, { ...policy, isUnion: !base })
      if (!conflicts.some((path) => overlaps(pathOf(place.keys), path))) automatic.push(readPlace(value, place))
      else isConverged ||= merge.isFormat1 && equalBytes(readPlace(value, place), readPlace(result, place))
    }
    // Where the outcome depends on the base, the parents had settled a conflict of the bases in opposite ways.
    if (automatic.some((value) => !equalBytes(value, automatic[0]))) return true
    return automatic.length === 0 && !isConverged
  }

  async hasEdit(commits: readonly Ranked[], place: Place): Promise<boolean> {
    for (const commit of commits) if (isEdit(await this.effectOf(commit, place))) return true
    return false
  }

  /** What the commits have taken out of the set at a place, as far as their contents are held. */
  async elementsRemovedBy(commits: readonly Ranked[], place: Place): Promise<Set<string>> {
    const removed = new Set<string>()
    for (const commit of commits) {
      if ((await this.effectOf(commit, place).catch(unlessOutOfReach)) !== 'wrote') continue
      const after = elementsOf(readPlace(await this.versionAt(commit), place))
      for (const state of (await this.past.statesBefore(commit))!) {
        const before = elementsOf(readPlace(await this.versionAt(state), place))
        for (const element of before?.keys() ?? []) if (!after?.has(element)) removed.add(element)
      }
    }
    return removed
  }

  /** The edits that the tips have seen and that no other edit has. */
  latest(tips: readonly Ranked[], place: Place): Promise<Edit[]> {
    return this.#latest(tips, [], (commit) => this.effectOf(commit, place))
  }

  /** The same, as if nothing had ever deleted the place or what holds it. It leaves out what `floor` has seen. */
  latestUndeleted(tips: readonly Ranked[], place: Place, floor: readonly Ranked[] = []): Promise<Edit[]> {
    return this.#latest(tips, floor, async (commit) => {
      const effect = await this.effectOf(commit, place)
      return effect && readPlace(await this.versionAt(commit), place) ? effect : undefined
    })
  }

  async #latest(
    tips: readonly Ranked[],
    floor: readonly Ranked[],
    effectOf: (commit: Ranked) => Promise<Effect>,
  ): Promise<Edit[]> {
    const edits: Edit[] = []
    const walk = new Descent(this.past.graph)
    await walk.start(
      tips.map(({ digest }) => digest),
      OPEN,
    )
    await walk.start(
      floor.map(({ digest }) => digest),
      SUPERSEDED,
    )
    for (let { limit } = this.past; walk.has(OPEN) || walk.has(DISCARDED);) {
      const { commit, flags } = walk.take()
      if (limit-- === 0) throw new OutOfReach(commit)
      const effect = flags === SUPERSEDED ? undefined : await effectOf(commit)
      if (isEdit(effect)) edits.push({ commit, isDiscarded: flags === DISCARDED, isOmission: effect === 'omitted' })
      await walk.descend(
        commit,
        isEdit(effect) ? SUPERSEDED : flags | (effect || commit.decided === true ? DISCARDED : OPEN),
      )
    }
    return edits.sort((a, b) => byContents(a.commit, b.commit))
  }
}

/** Whether a merge left anything here that is neither from a parent nor the work of a rule. */
function hasOwnValue(value: Item, parents: Item[], rules: RuleTree | undefined): boolean {
  if (rules?.rule || parents.some((parent) => equalBytes(parent, value))) return false
  const maps = parents.filter(isMapItem)
  if (!isMapItem(value) || maps.length === 0) return true
  for (const { key, values } of alignFields([value, ...maps])) {
    if (hasOwnValue(values[0], values.slice(1), rules?.inside(key))) return true
  }
  return false
}
