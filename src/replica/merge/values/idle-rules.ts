/** Notices rules that a merge cannot apply. Declaring them could not tell, if the collection was empty then. */
import { encode } from '../../../codec/cbor/encode.js'
import { LIST } from '../../../codec/cbor/item.js'
import type { CollectionSpec } from '../../../index/contents.js'
import { doubtfulPaths, ruleThroughList } from '../../../query/warnings/merge-rules.js'
import { type Item, valueAt } from './items.js'

/** A warning for each rule that expects a map where a version of a document has a list. None names the document. */
export function idleRuleWarnings({ name, mergeRules = {} }: CollectionSpec, versions: readonly Item[]): string[] {
  return doubtfulPaths(mergeRules).flatMap((path) => {
    let items = versions
    for (const [at, field] of path.names.slice(0, -1).entries()) {
      const key = encode(field)
      items = items.map((item) => valueAt(item, [key]))
      if (items.some((item) => item && item[0] >> 5 === LIST)) return ruleThroughList(name, path, at + 1) ?? []
    }
    return []
  })
}
