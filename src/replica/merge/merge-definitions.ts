/** Merges what a collection is, apart from its documents: its key, schema, merge rules, indexes and summaries. */
import { UsageError } from '../../base/errors.js'
import { decode } from '../../codec/cbor/decode.js'
import { encode } from '../../codec/cbor/encode.js'
import { CollectionSpec, type Contents } from '../../index/contents.js'
import { describeFields, sameFields } from '../../index/fields.js'
import type { Index } from '../../index/index.js'
import { normalizeMergeRules } from '../../index/merge-rules.js'
import { summariesOf, type Summary } from '../../query/summary/summary.js'
import type { Ancestry, ReadValue, Side } from './causal/ancestry.js'
import { hasCollection, type Sides } from './causal/one-base.js'
import { MergeConflictError } from './values/conflict.js'
import { RuleTree } from './values/rules.js'
import type { ValuePolicy } from './values/three-way.js'

export interface Definition {
  spec: CollectionSpec
  indexes: Index[]
  summaries: Summary[]
}

/** A definition as one value, in which each part that merges by itself is a field, and a list. */
type Flat = Record<string, unknown[]>

const SCHEMA = 'schema'
const RULE = 'rule '
const INDEX = 'index '
const SUMMARY = 'summary '

/** Its fields combine even where both sides made it. */
const BY_FIELD = new RuleTree()
const AGREEING: ValuePolicy = { rules: BY_FIELD, winner: 'converge' }

export async function definitionIn(contents: Contents, spec: CollectionSpec): Promise<Definition> {
  return { spec, indexes: await contents.indexes(spec), summaries: await summariesOf(contents, spec) }
}

function flatten({ spec: { schema, mergeRules = {} }, indexes, summaries }: Definition): Flat {
  return Object.fromEntries<unknown[]>([
    ...(schema ? [[SCHEMA, [schema.text, schema.type]] as [string, unknown[]]] : []),
    ...Object.entries(mergeRules).map(([field, rule]): [string, unknown[]] => [RULE + field, [rule]]),
    ...indexes.map(({ names, unique }): [string, unknown[]] => [INDEX + JSON.stringify(names), [unique]]),
    ...summaries.map(({ names }): [string, unknown[]] => [SUMMARY + JSON.stringify(names), []]),
  ])
}

/** Reads the parts of the collection's definition whose names start in one of these ways. */
function reading(spec: CollectionSpec, starts: string[]): ReadValue {
  return async (contents) => {
    const flat = (await hasCollection(contents, spec))
      ? flatten(await definitionIn(contents, await contents.mustGet(spec.name)))
      : {}
    return encode(
      Object.fromEntries(Object.entries(flat).filter(([name]) => starts.some((start) => name.startsWith(start)))),
    )
  }
}

/** For a collection that both sides have. With no `winner`, a conflict is an error. */
export async function mergeDefinitions(
  ancestry: Ancestry,
  ours: Definition,
  theirs: Definition,
  winner: ValuePolicy['winner'] | undefined,
): Promise<Definition> {
  const { name, primaryKey } = ours.spec
  const declared = await ancestry.mergeValue(reading(ours.spec, [SCHEMA, RULE]), {
    rules: BY_FIELD,
    winner: winner ?? 'ours',
  })
  if (declared.conflicts.length > 0 && !winner) {
    const what = declared.conflicts.includes(SCHEMA) ? 'schemas' : 'merge rules'
    throw new MergeConflictError([], 1, `two different ${what} for "${name}"`)
  }
  const { [SCHEMA]: schema, ...rules } = decode(declared.value!) as Flat
  const byField = Object.entries(rules).map(([field, [rule]]): [string, unknown] => [field.slice(RULE.length), rule])
  const spec = new CollectionSpec(
    name,
    primaryKey.names,
    schema && { text: schema[0] as string, type: schema[1] as string },
    normalizeMergeRules(Object.fromEntries(byField), primaryKey.names),
  )

  // An index follows the side that changed it. If both did, it stays, and is unique if either side's is.
  const derived = decode((await ancestry.mergeValue(reading(spec, [INDEX, SUMMARY]), AGREEING)).value!) as Flat
  const kept = <T extends Index | Summary>(start: string, here: T[], there: T[]): [T, unknown][] =>
    [...here, ...there.filter((one) => !twinOf(one, here))].flatMap((one) => {
      const entry = derived[start + JSON.stringify(one.names)]
      return entry ? [[one, entry[0]]] : []
    })
  return {
    spec,
    indexes: kept(INDEX, ours.indexes, theirs.indexes).map(([{ names }, unique]) => spec.index(names, unique === true)),
    summaries: kept(SUMMARY, ours.summaries, theirs.summaries).map(([summary]) => summary),
  }
}

/** For a collection that only one side has: whether the other dropped it. */
export async function wasDropped(ancestry: Ancestry, spec: CollectionSpec): Promise<boolean> {
  const read: ReadValue = async (contents) => ((await hasCollection(contents, spec)) ? encode(true) : undefined)
  return !(await ancestry.mergeValue(read, AGREEING)).value
}

/** For one name with two primary keys: the side that made the collection anew, if the other has left it alone. */
export async function sideThatRekeyed(ancestry: Ancestry, sides: Sides, name: string): Promise<Side> {
  const specs = { ours: await sides.ours.mustGet(name), theirs: await sides.theirs.mustGet(name) }
  for (const [side, other] of [
    ['ours', 'theirs'],
    ['theirs', 'ours'],
  ] as const) {
    const old = specs[other]
    // A whole value conflicts if the other side has changed any of it.
    const read: ReadValue = async (contents) =>
      (await hasCollection(contents, old)) ? encode([await reading(old, [''])(contents)]) : undefined
    if (!(await ancestry.mergeValue(read, AGREEING)).value && !(await ancestry.hasEdited(other, old))) return side
  }
  const [here, there] = [specs.ours, specs.theirs].map(({ primaryKey }) => describeFields(primaryKey.names))
  throw new UsageError(
    'KEY_MISMATCH',
    `the primary key of "${name}" is ${here} here and ${there} in the other database; nothing was merged. ` +
      'Both sides have changed the collection, so make it anew on one side with the key of the other',
  )
}

export function twinOf<T extends Index | Summary>({ names }: T, among: readonly T[]): T | undefined {
  return among.find((other) => sameFields(other.names, names))
}
