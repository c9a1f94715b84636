/** Combines one value that both sides have changed, and asks the commits only for what the contents do not show. */
import { equalBytes } from '../../../base/bytes.js'
import { LIST } from '../../../codec/cbor/item.js'
import { byContents, type Ranked, type Split } from '../../history/graph.js'
import { overlaps, type Path, pathsAt, type Places } from '../../history/merge-record.js'
import { Edits, type Subject } from '../trace/edits.js'
import { OutOfReach, type Past, unlessOutOfReach } from '../trace/past.js'
import { resolve } from '../trace/resolve.js'
import { changedPaths, differences, isMapItem, type Item, keysOf, pathOf, valueAt } from '../values/items.js'
import { type MergedValue, mergeThreeWay, OTHER_SIDE, type Side, type Versions } from '../values/three-way.js'
import { type Combined, missingBase, type Winner } from './ancestry.js'
import { areMaskedByBoth, carriedBy, followsBase, hasCrissCross, hasOneBase, lastMerge, masksOf } from './masks.js'

const SIDES = ['ours', 'theirs'] as const

export interface Histories {
  past: Past
  tips: Record<Side, Ranked>
  split: Split
  /** Whether the two hold some changes twice, so that their commits cannot be added up. */
  repeatsChanges: boolean
  /** Called where a base is needed and gone. If it returns, the merge goes on there as a union. */
  onMissingBase(error: Error): void
}

export class Tracer {
  readonly histories: Histories
  /** Where each side hides edits that a three-way merge would need to see. */
  readonly masks: Record<Side, Places | undefined> = { ours: undefined, theirs: undefined }
  /** Whether either side grew from the one base, so that nothing it shows is older than the base. */
  readonly #hasFollower: boolean

  constructor(histories: Histories) {
    const { split, repeatsChanges } = histories
    this.histories = histories
    this.#hasFollower = repeatsChanges || SIDES.some((side) => followsBase(split, side))
    if (!repeatsChanges && !hasOneBase(split))
      for (const side of SIDES)
        if (split.cut !== side || carriedBy(split, side)) this.masks[side] = masksOf(split, side)
  }

  /**
   * Whether to compare both sides with a single base. That needs a side that is known to hide nothing but what its
   * masks list: one that grew from the base, or whose last merge says so. Merges of format 2 left no masks.
   */
  get suitsOneBase(): boolean {
    const { split, repeatsChanges } = this.histories
    const { ours, theirs } = this.masks
    const isCarried = (side: Side): boolean => carriedBy(split, side) !== undefined
    if (split.bases.length !== 1) return false
    if (repeatsChanges || hasOneBase(split) || (split.cut && !isCarried(split.cut))) return true
    if (SIDES.some((side) => hasCrissCross(split, side))) return false
    return (
      (this.#hasFollower || SIDES.some(isCarried)) && ours !== true && theirs !== true && !areMaskedByBoth(ours, theirs)
    )
  }

  /** Three-way over the one base, unless the masks of a merge show that this would miss an edit. */
  async overBase(subject: Subject, versions: Versions<Uint8Array>, winner: Winner): Promise<Combined> {
    const edits = new Edits(this.histories.past, subject)
    for (const side of SIDES) if (await this.#hidesRival(edits, versions, side)) return this.#trace(edits, winner)
    const merged = await this.#threeWay(edits, versions, winner)
    // Merges of format 2 left no masks, so a side may show an old edit that looks like a rival.
    const isInDoubt = merged.conflicts.length > 0 && !this.#hasFollower && !(await this.#cutSide())
    return isInDoubt ? this.#trace(edits, winner) : merged
  }

  trace(subject: Subject, winner: Winner): Promise<Combined> {
    return this.#trace(new Edits(this.histories.past, subject), winner)
  }

  /** Whether a side's merges hide an edit of a place that the other side has changed. */
  async #hidesRival(edits: Edits, versions: Versions<Uint8Array>, side: Side): Promise<boolean> {
    const other = OTHER_SIDE[side]
    const masked = this.#masked(edits, side)
    const changed =
      masked.length > 0 ? [...changedPaths(versions.base, versions[other]), ...this.#masked(edits, other)] : []
    const hidden: Path[] = []
    for (const path of masked) {
      // Only its commits show what a side has changed and changed back.
      const wasEdited = (): Promise<boolean | undefined> =>
        edits.hasEdit(this.histories.split[other], { keys: keysOf(path), rules: undefined }).catch(unlessOutOfReach)
      if (changed.some((one) => overlaps(path, one)) || (await wasEdited())) hidden.push(path)
    }
    if (hidden.length === 0) return false
    // A plain value that the side has written since its last merge has replaced all that was hidden there.
    const merged = await edits.versionAt(lastMerge(this.histories.split, side)!).catch(unlessOutOfReach)
    const rewritten = [...(merged ? differences(merged, versions[side]) : [])]
      .filter((keys) => isPlain(valueAt(versions[side], keys)))
      .map(pathOf)
    return hidden.some((path) => !rewritten.includes(path)) && (await this.#cutSide()) !== side
  }

  /** A side with too many commits of its own to follow. An edit that lost in one of them stays beaten. */
  async #cutSide(): Promise<Side | undefined> {
    const { past, tips } = this.histories
    return (await past.split([tips.ours], [tips.theirs])).cut
  }

  #masked({ subject: { document } }: Edits, side: Side): Path[] {
    return document ? pathsAt(this.masks[side], document.fingerprint) : []
  }

  async #trace(edits: Edits, winner: Winner): Promise<Combined> {
    const { tips, split } = this.histories
    const sides = { ours: await edits.versionAt(tips.ours), theirs: await edits.versionAt(tips.theirs) }
    // Two copies that merge each other must do the same sums, so neither goes first for being ours.
    const ordered = winner === 'converge' ? [tips.ours, tips.theirs].sort(byContents) : [tips.ours, tips.theirs]
    const isTraceable = !edits.subject.outlivesDeletion || (sides.ours && sides.theirs)
    const policy = { rules: edits.subject.rules, winner }
    const merged = isTraceable ? await resolve(edits, ordered, policy).catch(unlessOutOfReach) : undefined
    if (!merged) return this.#overMergedBases(edits, sides, winner)
    const base = merged.conflicts.length > 0 ? await edits.versionAt(split.bases[0]).catch(unlessOutOfReach) : undefined
    return { ...merged, versions: { ...sides, base } }
  }

  /** Where the commits in between are pruned, or were left out of the file. It is a guess wherever an edit may be hidden. */
  async #overMergedBases(edits: Edits, sides: Record<Side, Item>, winner: Winner): Promise<Combined> {
    const { rules } = edits.subject
    const [ours, theirs] = [this.#masked(edits, 'ours'), this.#masked(edits, 'theirs')]
    const differing = changedPaths(sides.ours, sides.theirs)
    const among = (paths: Path[], others: Path[]): Path[] =>
      paths.filter((path) => others.some((one) => overlaps(path, one)))
    const guessed = [...among(ours, [...differing, ...theirs]), ...among(theirs, [...differing, ...ours])]
    const asItIs = { value: sides.ours, conflicts: [], masked: [], guessed, versions: { ...sides, base: undefined } }
    if (differing.length === 0 && !(sides.ours && rules?.hasCounter)) return asItIs
    try {
      const base = await this.#mergeBases(edits, sides, winner)
      const versions = { ...sides, base: base.value }
      // Each side may have settled the bases' conflicts in its own way. To choose a whole side would lose counts.
      if (base.conflicts.length > 0 && winner !== 'converge' && !rules?.hasCounter)
        return { value: sides[winner], conflicts: [null], masked: [null], versions }
      const merged = await this.#threeWay(edits, versions, winner)
      return {
        ...merged,
        guessed: [...guessed, ...among(base.masked, differing), ...(base.guessed ?? []), ...(merged.guessed ?? [])],
      }
    } catch (error) {
      if (!(error instanceof OutOfReach)) throw error
      this.histories.onMissingBase(missingBase(error.root))
      return { ...asItIs, ...(await mergeThreeWay(asItIs.versions, { rules, winner, isUnion: true })) }
    }
  }

  async #mergeBases(edits: Edits, sides: Record<Side, Item>, winner: Winner): Promise<MergedValue> {
    const { bases } = this.histories.split
    const versions: Item[] = []
    for (const commit of bases) versions.push(await edits.versionAt(commit))
    const kept = sides.ours ?? sides.theirs
    // Whoever deleted the document had seen every base's version.
    const isSeen =
      !(sides.ours && sides.theirs) && versions.every(Boolean) && versions.some((one) => equalBytes(one, kept))
    if (isSeen) return { value: kept, conflicts: [], masked: [] }
    return resolve(edits, bases, { rules: edits.subject.rules, winner, mayGuess: true })
  }

  async #threeWay(edits: Edits, versions: Versions<Uint8Array>, winner: Winner): Promise<Combined> {
    const { rules, outlivesDeletion } = edits.subject
    const undeleted = (side: Side, keys: Uint8Array[]): Promise<Item> =>
      this.#undeleted(edits, versions.base, side, keys).catch(unlessOutOfReach)
    const whole = { ...versions }
    for (const side of outlivesDeletion && versions.base ? SIDES : []) whole[side] ??= await undeleted(side, [])
    if (!outlivesDeletion || !versions.base || (whole.ours && whole.theirs))
      return { ...(await mergeThreeWay(whole, { rules, winner, undeleted })), versions }
    return { value: whole.ours ?? whole.theirs, conflicts: [], masked: [], guessed: [null], versions }
  }

  /** A side's whole value, had it not deleted the map at `keys` since the bases. */
  async #undeleted(edits: Edits, base: Item, side: Side, keys: Uint8Array[]): Promise<Item> {
    const { past, tips, split, repeatsChanges } = this.histories
    const { rules } = edits.subject
    const place = { keys, rules: keys.reduce((outer, key) => outer?.inside(key), rules) }
    const commits = (await edits.latestUndeleted([tips[side]], place, split.bases)).map(({ commit }) => commit)
    if (commits.length === 0) return base
    const { theirs: unseen } = await past.split(commits.slice(0, 1), split.bases)
    if (commits.length === 1 && unseen.length === 0) return edits.versionAt(commits[0])
    return repeatsChanges
      ? undefined
      : (await resolve(edits, [...commits, ...split.bases], { rules, winner: 'converge' })).value
  }
}

/** Neither a map nor a list, of which a write may replace just a part. */
function isPlain(value: Item): boolean {
  return value !== undefined && value[0] >> 5 !== LIST && !isMapItem(value)
}
