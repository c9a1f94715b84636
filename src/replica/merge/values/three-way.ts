/** The three-way merge of one value. It works on the encoding, so its memory does not depend on what the value holds. */
import { equalBytes } from '../../../base/bytes.js'
import { MAP } from '../../../codec/cbor/item.js'
import { alignFields, greatest, isMapItem, type Item, ItemBuilder, pathOf } from './items.js'
import { counterOf, elementsOf, type RuleTree, setOf } from './rules.js'

export interface Versions<T> {
  base: T | undefined
  ours: T | undefined
  theirs: T | undefined
}

/** How changes to one value combine. */
export interface ValuePolicy {
  rules: RuleTree | undefined
  /** Who wins a conflict that no rule settles. */
  winner: 'ours' | 'theirs' | 'converge'
}

export interface MergedValue {
  value: Item
  /** The path of each conflict, or undefined for one over the whole value. */
  conflicts: (string | undefined)[]
}

/**
 * Merges three canonical encodings, field by field inside maps. Unless `isRelated`, the sides share no history, so an
 * absent base does not mean that each counted up from nothing.
 */
export function mergeThreeWay(documents: Versions<Uint8Array>, policy: ValuePolicy, isRelated: boolean): MergedValue {
  const conflicts: MergedValue['conflicts'] = []
  return { value: merge(documents, policy.rules, [], conflicts), conflicts }

  function merge(
    versions: Versions<Uint8Array>,
    rules: RuleTree | undefined,
    keys: Uint8Array[],
    found: typeof conflicts,
  ): Item {
    const { base, ours, theirs } = versions
    if (equalBytes(base, theirs)) return ours
    if (equalBytes(base, ours)) return theirs
    if (equalBytes(ours, theirs) && !(ours && isRelated && rules?.hasCounter)) return ours
    const combined =
      rules?.rule === 'set'
        ? mergeSets(versions)
        : rules?.rule === 'counter' && isRelated && counterOf([ours, theirs], [base])
    if (combined) return combined
    const hasFields = isMapItem(ours) && isMapItem(theirs) && (base ? isMapItem(base) : rules !== undefined)
    if (hasFields && !rules?.rule) return mergeFields(versions, rules, keys, found)
    if (equalBytes(ours, theirs)) return ours
    const settled = rules?.settle([
      { value: ours, document: documents.ours },
      { value: theirs, document: documents.theirs },
    ])
    if (settled) return settled.value
    found.push(pathOf(keys))
    return policy.winner === 'converge' ? greatest([ours, theirs]) : versions[policy.winner]
  }

  function mergeFields(
    maps: Versions<Uint8Array>,
    rules: RuleTree | undefined,
    keys: Uint8Array[],
    found: typeof conflicts,
  ): Item {
    const merged = new ItemBuilder()
    // Conflicts over fields that both sides added are listed last.
    const overAdded: typeof conflicts = []
    for (const { key, values } of alignFields([maps.base, maps.ours, maps.theirs])) {
      const [base, ours, theirs] = values
      merged.add(merge({ base, ours, theirs }, rules?.inside(key), [...keys, key], base ? found : overAdded), key)
    }
    for (const path of overAdded) found.push(path)
    return merged.finish(MAP)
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
