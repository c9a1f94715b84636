/**
 * Notices queries that probably do not say what was meant. In strict mode a warning is an error, so a doubt that a
 * sample raises is checked against the collection's definition, and then against more documents, before it is voiced.
 */
import { unlessDamaged } from '../../base/errors.js'
import { FLOOR_OF, Kind } from '../../codec/cbor/order.js'
import type { Ordering } from '../../index/index.js'
import type { CollectionView } from '../../index/view.js'
import { holdDuring } from '../../store/block-source.js'
import { type Condition, partsOf } from '../filter/condition.js'
import type { ParsedGroupQuery } from '../group/query.js'
import { keyAt } from '../plan/plan.js'
import type { ParsedQuery } from '../query.js'
import { judgeBucket, judgeComparison, typeOfElements } from './comparisons.js'
import { type Doubt, quote } from './doubt.js'
import { blamingLookups, reviewLookups } from './lookups.js'
import type { Outline } from './outline.js'
import { follow, neverList } from './paths.js'
import { type Sample, sampleOf } from './sample.js'
import { bucketUsesOf, haveSameNames, spell, stepsOf, type Use, usesOf } from './uses.js'

/** A generated filter may name a great many fields. This many doubts are looked into. */
const MAX_DOUBTS = 32

/** The warnings for a query, each of which says how to write it instead where that is known. */
export async function reviewQuery(view: CollectionView, query: ParsedQuery, distinctField?: string): Promise<string[]> {
  const uses = usesOf(query, distinctField)
  const warnings = await reviewUses(view, query, uses)
  if (!query.lookups) return warnings
  const worded = warnings.map((warning) => blamingLookups(warning, uses, query.lookups!))
  return [...worded, ...(await reviewLookups(view, query, reviewQuery))]
}

/** The warnings for a question about groups: of its filter, and of the fields that it names. */
export function reviewGroups(
  view: CollectionView,
  { query, by, summed, min, max }: ParsedGroupQuery,
): Promise<string[]> {
  const fieldNames = [...by, ...summed, ...min, ...max].map(({ path }) => path)
  return reviewUses(view, query, [...usesOf({ ...query, fieldNames }, undefined), ...bucketUsesOf(by)])
}

async function reviewUses(view: CollectionView, query: ParsedQuery, uses: Use[]): Promise<string[]> {
  if (uses.length === 0) return []
  // A block that is damaged or absent must fail only the queries that need it.
  const warnings = await unlessDamaged(async () => review(view, uses, query.fold, await sampleOf(view)))
  return warnings ? [...searchWarnings(query.condition), ...warnings] : []
}

async function review(view: CollectionView, uses: Use[], fold: boolean, sample: Sample): Promise<string[]> {
  const judge = (use: Use): Doubt | undefined => doubtOf(sample.outline, use, fold)
  const warnings = new Set<string>()
  let doubts = 0
  for (const use of sample.documents > 0 ? uses : []) {
    let doubt = judge(use)
    if (!doubt) continue
    if (++doubts > MAX_DOUBTS) break
    if (isHedged(use, uses, judge)) continue
    const isConfirmed = await checkDefinition(view, use, doubt)
    if (isConfirmed === false) continue
    if (!isConfirmed && restsOnAbsence(doubt) && sample.canReadOn(view)) {
      await holdDuring(
        view.tree.nodes.source,
        sample.readOn(view, () => !restsOnAbsence(judge(use))),
      )
      doubt = judge(use)
    }
    if (!doubt) continue
    // A query that tests a field's type knows that it is mixed.
    if (doubt.isWitnessed && uses.some(({ role, steps }) => role === 'type' && isAbove(steps, use.steps))) continue
    if (doubt.isWitnessed && !sample.isMadeOf(view)) return review(view, uses, fold, await sampleOf(view, true))
    if (isConfirmed || sample.covers(view)) warnings.add(doubt.word('no document'))
    else if (doubt.isLikely) warnings.add(doubt.word(`none of the ${sample.documents} documents sampled`))
  }
  return [...warnings]
}

function restsOnAbsence(doubt: Doubt | undefined): boolean {
  return doubt !== undefined && !doubt.isWitnessed
}

function doubtOf(root: Outline, use: Use, fold: boolean): Doubt | undefined {
  const places = follow(root, use)
  if (!Array.isArray(places)) return places
  if (use.role === 'list') return neverList(places, use.steps)
  if (use.role === 'type') return places.length === 1 ? typeOfElements(places[0], use) : undefined
  if (use.role === 'bucket') return places.length === 1 ? judgeBucket(places[0], use) : undefined
  if (use.role !== 'comparison') return undefined
  const doubts = places.map((place) => judgeComparison(place, use, fold))
  return doubts.includes(undefined) ? undefined : doubts[0]
}

/**
 * Whether the same `$or` tries the same value another way, as in `[{id: 2}, {id: '2'}]` or
 * `[{tags: 'a'}, {'tags[]': 'a'}]`. If every way is doubtful, the first speaks for them all.
 */
function isHedged(use: Use, uses: Use[], judge: (use: Use) => Doubt | undefined): boolean {
  if (!use.choice || use.operands.length === 0) return false
  const ways = uses.filter(
    (other) => other.choice === use.choice && haveSameNames(other.steps, use.steps) && gist(other) === gist(use),
  )
  return ways[0] !== use || ways.some((way) => !judge(way))
}

/** The operands, whatever their kinds. */
function gist({ operands }: Use): string {
  return operands.map(({ value }) => quote(value).replace(/["[\]]/g, '')).join()
}

function isAbove(outer: Use['steps'], steps: Use['steps']): boolean {
  return haveSameNames(outer, steps.slice(0, outer.length))
}

const HABITS: [RegExp, string][] = [
  [/(^|\s)-\S/, 'a minus excludes no word; use $not for that'],
  [/\sOR\s/, 'OR is a word like any other; use $or for alternatives'],
  [/(^|\s)\*\S/, 'a star matches only the end of a word, as in lam*'],
  [/"[^"]+\s[^"]+"/, 'quotes make no phrase, so the words match in any order'],
]

/** Notices a `$text` search that is written as for a search engine. */
function searchWarnings(condition: Condition): string[] {
  if (condition.kind !== 'pattern') return partsOf(condition).flatMap(searchWarnings)
  const { source, flags, place } = condition.pattern
  return flags === undefined
    ? HABITS.flatMap(([habit, advice]) => (habit.test(source) ? `${place}: ${advice}` : []))
    : []
}

/** True if the doubt holds for every document, false if it is unfounded, and undefined if only documents can tell. */
async function checkDefinition(view: CollectionView, use: Use, doubt: Doubt): Promise<boolean | undefined> {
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
