/** The shape of two histories since they parted, and where each hides edits that its contents do not show. */
import type { Ranked, Split } from '../../history/graph.js'
import { type MergeRecord, overlaps, pathsAt, PlaceList, type Places } from '../../history/merge-record.js'
import { OTHER_SIDE, type Side } from '../values/three-way.js'

/** A merge passes on no more than this, since every later merge of a copy that only pulls repeats it. */
const MAX_CARRIED = 64

/** Whether there is one base, and all that only this side has came after it. */
export function followsBase(split: Split, side: Side): boolean {
  const known = new Set([...split[side], ...split.bases].map(({ digest }) => digest))
  const isAfterBase = ({ parents }: Ranked): boolean => parents.some((parent) => known.has(parent))
  return split.bases.length === 1 && split.cut !== side && split[side].every(isAfterBase)
}

/** Whether both sides grew from one state, so that a three-way merge with it is exact everywhere. */
export function hasOneBase(split: Split): boolean {
  return followsBase(split, 'ours') && (split.ours.length === 0 || followsBase(split, 'theirs'))
}

/** A side's last merge that the other lacks. The commits after it are edits, one after another. */
export function lastMerge(split: Split, side: Side): Ranked | undefined {
  return split[side].find(({ parents }) => parents.length > 1)
}

/** What a side's last merge says of all its commits before that one, if that merge took in the base. */
export function carriedBy(split: Split, side: Side): Places | undefined {
  const merge = lastMerge(split, side)
  if (!merge || split.bases.length !== 1) return undefined
  return merge.carried?.[merge.parents.indexOf(split.bases[0].digest)] ?? undefined
}

/** The places that a side's own merges have decided or masked. */
export function masksOf(split: Split, side: Side, limit = Infinity): Places | undefined {
  const masks = new PlaceList(limit)
  masks.addAll(carriedBy(split, side))
  for (const { parents, isFormat1, decided, masked } of uncarried(split, side)) {
    masks.addAll(decided)
    masks.addAll((isFormat1 && parents.length > 1) || masked)
  }
  return masks.places
}

/**
 * Whether a side has made a merge with several bases. An edit that changed a value back leaves no mask, and after such
 * a merge the side may show an old value because of one.
 */
export function hasCrissCross(split: Split, side: Side): boolean {
  return uncarried(split, side).some(({ carried }) => carried?.length === 0)
}

/** A side's commits, but for those that its last merge speaks for. */
function uncarried(split: Split, side: Side): Ranked[] {
  return carriedBy(split, side) ? [lastMerge(split, side)!] : split[side]
}

/** What the commit of a merge passes on, so that the next merge from the same side need not read the commits before it. */
export function toCarry(split: Split, parents: readonly Side[]): MergeRecord['carried'] {
  if (split.bases.length !== 1 || hasOneBase(split)) return split.bases.length > 1 ? [] : undefined
  return parents.map((parent) => {
    const masks = masksOf(split, OTHER_SIDE[parent], MAX_CARRIED)
    return masks === true || hasCrissCross(split, OTHER_SIDE[parent]) ? null : (masks ?? {})
  })
}

/** Whether both sides may hide an edit of one place. Each may then show a value that the other has replaced. */
export function areMaskedByBoth(ours: Places | undefined, theirs: Places | undefined): boolean {
  if (!ours || !theirs || ours === true) return ours === true && theirs !== undefined
  return Object.entries(ours).some(([fingerprint, paths]) =>
    pathsAt(theirs, fingerprint).some((other) => paths.some((path) => overlaps(path, other))),
  )
}
