/** Notices lookups that will find nothing, or be slow. */
import { unlessDamaged } from '../../base/errors.js'
import { LIST } from '../../codec/cbor/item.js'
import { isPosition } from '../../codec/path/field-path.js'
import { formatPath } from '../../codec/value.js'
import { describeFields } from '../../index/fields.js'
import type { CollectionView } from '../../index/view.js'
import { havingKeys, idOf, keysIn } from '../join/keys.js'
import { givesList, planLookups } from '../join/plan.js'
import { planOver } from '../plan/plan.js'
import type { Projection } from '../projection.js'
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
    // A read fails for that, and a live query waits for it.
    if (!(await view.contents.collection(from))) continue
    const fieldNames = local.map(({ text }) => text)
    const own = await review(view, { ...parseQuery({}), fieldNames })
    own.push(...(await review(related, lookup.query)), ...(await keyWarnings(view, related, lookup, review)))
    own.push(...(await reachWarnings(related, lookup, query, review)))
    if (method === 'scan') {
      const paths = [...foreign!, ...lookup.query.sort.map(({ path }) => path)]
      const index = describeFields([...new Set(paths.map(({ text }) => text))])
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

/** Reviews the first step that the outer query's `fields` take into what a lookup adds. */
async function reachWarnings(
  related: CollectionView,
  lookup: ParsedLookup,
  { projection }: ParsedQuery,
  review: Review,
): Promise<string[]> {
  const wanted = projection?.get(lookup.name)
  if (!(wanted instanceof Map)) return []
  const namesIn = (level: Projection | true): string[] =>
    level === true ? [] : [...level.keys()].filter((step) => typeof step === 'string')
  const isList = givesList(lookup)
  const stray = isList ? namesIn(wanted).find((name) => !isPosition(name)) : undefined
  if (stray !== undefined)
    return [`it gives a list, so in fields write "${formatPath([lookup.name])}[].${formatPath([stray])}"`]
  const fieldNames = (isList ? [...wanted.values()] : [wanted])
    .flatMap(namesIn)
    .filter((name) => !lookup.query.lookups?.some((inner) => inner.name === name))
    .map((name) => formatPath([name]))
  return review(related, { ...parseQuery({}), fieldNames })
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
  const first = parseQuery({}, { limit: SAMPLED_ROWS })
  const rows =
    (await unlessDamaged(async () => readAll(execute({ view }, planOver(view.spec.primaryKey, first), first)))) ?? []
  const keys = rows.flatMap(({ document }) => keysIn(document, lookup.local))
  if (paths.length !== lookup.local.length) {
    if (keys.length === 0 || keys.some((key) => idOf(key, primaryKey))) return []
    const [key, value] =
      paths.length > 0
        ? [`the key ${describeFields(primaryKey.names)}`, 'a list of those']
        : ['no primary key', 'a link']
    return [`"${lookup.from}" has ${key}, and "${lookup.local[0].text}" is not ${value}; give foreignField`]
  }
  if (keys.length === 0) return review(related, { ...first, fieldNames: paths.map(({ text }) => text) })
  const warnings = await review(related, { ...first, condition: havingKeys(paths, keys) })
  if (warnings.length === 0 || paths.length > 1 || !keys.every((key) => key[1] >> 5 === LIST)) return warnings
  const { text } = lookup.local[0]
  return [`"${text}" holds lists; to look up each element, write "${text}[]"`]
}
