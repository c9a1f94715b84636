/** What a collection's key, indexes and schema say about a doubt, without a document being read. */
import { FLOOR_OF, Kind } from '../../codec/cbor/order.js'
import type { Ordering } from '../../index/index.js'
import type { CollectionView } from '../../index/view.js'
import { keyAt } from '../plan/plan.js'
import type { Doubt } from './doubt.js'
import { haveSameNames, spell, stepsOf, type Use } from './uses.js'

/** True if the doubt holds for every document, false if it is unfounded, and undefined if only documents can tell. */
export async function checkDefinition(view: CollectionView, use: Use, doubt: Doubt): Promise<boolean | undefined> {
  const { missingName, missingKinds } = doubt
  if (missingName === undefined && !missingKinds) return undefined
  const { primaryKey, schema } = view.spec
  const orderings: Ordering[] = [primaryKey, ...(await view.contents.indexes(view.spec))]
  const paths = orderings.map(({ fields }) => fields.map(({ path, list }) => stepsOf(list ?? path)))
  if (missingName !== undefined) {
    const isKeyed = paths.flat().some((path) => haveSameNames(path.slice(0, use.steps.length), use.steps))
    return isKeyed || (schema && isNamedIn(schema.text, missingName)) ? false : undefined
  }
  // An index files what is no list under null, so one on `tags[]` cannot speak for `tags`, nor the reverse.
  if (use.steps.some(({ lists, entered }) => lists > 0 || entered)) return undefined
  const path = spell(use.steps)
  const ordering = orderings.find(
    ({ fields }, i) => fields.length > 0 && !fields[0].words && spell(paths[i][0]) === path,
  )
  if (!ordering) return undefined
  const startOf = (kind: number): Uint8Array => keyAt(ordering, [], 0, { item: FLOOR_OF[kind], after: false })
  for (const name of missingKinds ?? []) {
    const kind = Kind[name.toUpperCase() as keyof typeof Kind]
    if ((await view.count(ordering, { start: startOf(kind), end: startOf(kind + 1) })) > 0) return false
  }
  return true
}

/** Whether the name is a word or a quoted string of the schema, as a field and its `rename` are. */
function isNamedIn(schemaText: string, name: string): boolean {
  const words: string[] = schemaText.match(/"[^"\n]*"|#.*|\w+/g) ?? []
  return words.includes(name) || words.includes(`"${name}"`)
}
