/** A counter that several histories have changed: one history's value, plus each change that only the others made. */
import type { Ranked } from '../../history/graph.js'
import { joinsCopiedFolders } from '../../history/uncommitted.js'
import { isMapItem, type Item, valueAt } from '../values/items.js'
import { counterOf } from '../values/rules.js'
import { type Edits, type Place, readPlace } from './edits.js'
import { OutOfReach, unlessOutOfReach } from './past.js'

interface Changes {
  added: Item[]
  subtracted: Item[]
  /** False if the history's value may not be the plain sum of its changes, as after a deletion. */
  isPlain: boolean
}

/** Undefined if the field has held something other than a number. */
export async function mergeCounter(edits: Edits, tips: readonly Ranked[], place: Place): Promise<Item> {
  let total = readPlace(await edits.versionAt(tips[0]), place)
  for (let i = 1; i < tips.length; i++) {
    const value = readPlace(await edits.versionAt(tips[i]), place)
    const { ours, theirs, cut } = await edits.past.split(tips.slice(0, i), [tips[i]])
    const changesOf = async (side: typeof cut): Promise<Changes | undefined> =>
      side === cut ? undefined : changesIn(edits, side === 'ours' ? ours : theirs, place).catch(unlessOutOfReach)
    // Either side's changes, added to the other's value, give the same sum, unless one side is not plain.
    const ofTheirs = await changesOf('theirs')
    const ofOurs = ofTheirs?.isPlain ? undefined : await changesOf('ours')
    const [start, changes] = ofOurs && (ofOurs.isPlain || !ofTheirs) ? [value, ofOurs] : [total, ofTheirs]
    if (!changes) throw new OutOfReach(tips[i])
    total = counterOf([start, ...changes.added], changes.subtracted)
    if (!total) return undefined
  }
  return total
}

async function changesIn(edits: Edits, commits: readonly Ranked[], place: Place): Promise<Changes> {
  const changes: Changes = { added: [], subtracted: [], isPlain: true }
  /** What the counter held when it was removed. To make it anew changes it from that. */
  let removed: Item
  for (const commit of commits.toReversed()) {
    if (commit.decided === true || joinsCopiedFolders(commit)) changes.isPlain = false
    const effect = await edits.effectOf(commit, place)
    if (!effect) continue
    const [state, other] = (await edits.past.statesBefore(commit))!
    const before = state && (await edits.versionAt(state))
    if (effect === 'removed') removed = readPlace(before, place)
    // The first commit of a history that was joined by a union added nothing to this one.
    if (effect === 'removed' || !state || other) {
      changes.isPlain = false
      continue
    }
    const isMadeAnew = !isMapItem(valueAt(before, place.keys.slice(0, -1)))
    changes.added.push(readPlace(await edits.versionAt(commit), place))
    changes.subtracted.push(isMadeAnew ? removed : readPlace(before, place))
    if (!isMadeAnew) continue
    removed = undefined
    changes.isPlain = false
  }
  return changes
}
