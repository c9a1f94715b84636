/** Notices lookups that will find nothing, or be slow. */
import { unlessDamaged } from '../../base/errors.js'
import { LIST } from '../../codec/cbor/item.js'
import { describeFields } from '../../index/fields.js'
import type { CollectionView } from '../../index/view.js'
import { havingKeys, keysIn } from '../join/keys.js'
import { planLookups } from '../join/plan.js'
import { planOver } from '../plan/plan.js'
import { type ParsedLookup, type ParsedQuery, parseQuery } from '../query.js'
import { execute } from '../scan/execute.js'
import { readAll } from '../scan/read-all.js'
import { spell, type Use } from './uses.js'

/** The keys of this many documents stand for the others. */
const SAMPLED_ROWS = 32

type Review = (view: CollectionView, query: ParsedQuery) => Promise<string[]>

export async function reviewLookups(view: CollectionView, query: ParsedQuery, review: Review): Promise<string[]> {
  const warnings: string[] = []
  for (const { lookup, view: related, method } of await planLookups(view, query.lookups, { allowsAbsent: true })) {
    const { place, from, local, foreign } = lookup
    const fieldNames = local.map(({ text }) => text)
    const own = await review(view, { ...parseQuery({}), fieldNames })
    own.push(...(await review(related, lookup.query)), ...(await keyWarnings(view, related, lookup, review)))
    if (method === 'scan') {
      const index = describeFields([...foreign!, ...lookup.query.sort.map(({ path }) => path)].map(({ text }) => text))
      own.push(
        `no index of "${from}" starts with foreignField, so the collection is read whole; create the index ${index}`,
      )
    }
    warnings.push(...own.map((warning) => (warning.startsWith(place) ? warning : `${place}: ${warning}`)))
  }
  return warnings
}

/** A missing field that a lookup adds is not misspelt: the filter or the sort has asked for it too early. */
export function blamingLookups(warning: string, uses: readonly Use[], lookups: readonly ParsedLookup[]): string {
  for (const { steps } of uses) {
    const [path, lookup] = [JSON.stringify(spell(steps)), lookups.find(({ name }) => name === steps[0].name)]
    if (lookup && warning.includes(`has the field ${path}`))
      return `${path} is added by ${lookup.place}, but a query's own filter and sort see stored fields only`
  }
  return warning
}

/** Reviews the filter that some real keys would make, which shows a misspelt field or values of another kind. */
async function keyWarnings(
  view: CollectionView,
  related: CollectionView,
  lookup: ParsedLookup,
  review: Review,
): Promise<string[]> {
  const { primaryKey } = related.spec
  const paths = lookup.foreign ?? primaryKey.fields.map(({ path }) => path)
  if (paths.length !== lookup.local.length) return []
  const first = parseQuery({}, { limit: SAMPLED_ROWS })
  const rows =
    (await unlessDamaged(async () => readAll(execute({ view }, planOver(view.spec.primaryKey, first), first)))) ?? []
  const keys = rows.flatMap(({ document }) => keysIn(document, lookup.local))
  if (keys.length === 0) return review(related, { ...first, fieldNames: paths.map(({ text }) => text) })
  const warnings = await review(related, { ...first, condition: havingKeys(paths, keys) })
  if (warnings.length === 0 || paths.length > 1 || !keys.every((key) => key[1] >> 5 === LIST)) return warnings
  const { text } = lookup.local[0]
  return [`"${text}" holds lists; to look up each element, write "${text}[]"`]
}
