/** Merges what a collection is, apart from its documents: its key, schema, merge rules, indexes and summaries. */
import { UsageError } from '../../base/errors.js'
import { decode } from '../../codec/cbor/decode.js'
import { encode } from '../../codec/cbor/encode.js'
import { splitPath } from '../../codec/path/field-path.js'
import { CollectionSpec, type Contents } from '../../index/contents.js'
import { describeFields, sameFields } from '../../index/fields.js'
import type { Index } from '../../index/index.js'
import { type MergeRules, normalizeMergeRules } from '../../index/merge-rules.js'
import { summariesOf } from '../../query/summary/on-demand.js'
import { Summary } from '../../query/summary/summary.js'
import { type Ancestry, hasCollection, type Sides, type Winner } from './ancestry/ancestry.js'
import type { MergeReport } from './report.js'
import type { Subject } from './trace/edits.js'
import { MergeConflictError } from './values/conflict.js'
import { compareValues } from './values/items.js'
import { RuleTree } from './values/rules.js'
import { type MergedValue, mergeThreeWay, OTHER_SIDE, type Side } from './values/three-way.js'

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

export async function definitionIn(contents: Contents, spec: CollectionSpec): Promise<Definition> {
  return { spec, indexes: await contents.indexes(spec), summaries: await summariesOf(contents, spec) }
}

export function twinOf<T extends Index | Summary>({ names }: T, among: readonly T[]): T | undefined {
  return among.find((other) => sameFields(other.names, names))
}

function flatten({ spec: { schema, mergeRules = {} }, indexes, summaries }: Definition): Flat {
  return Object.fromEntries<unknown[]>([
    ...(schema ? [[SCHEMA, [schema.text, schema.type]] as [string, unknown[]]] : []),
    ...Object.entries(mergeRules).map(([field, rule]): [string, unknown[]] => [RULE + field, [rule]]),
    ...indexes.map(({ names, unique }): [string, unknown[]] => [INDEX + JSON.stringify(names), [unique]]),
    ...summaries.map(({ names }): [string, unknown[]] => [SUMMARY + JSON.stringify(names), []]),
  ])
}

/** What follows the prefix in the names of the parts that have it, with the first value of each. */
function partsOf(flat: Flat, prefix: string): [string, unknown][] {
  return Object.entries(flat).flatMap(([name, [value]]) =>
    name.startsWith(prefix) ? [[name.slice(prefix.length), value]] : [],
  )
}

function describePart(name: string | null): string {
  if (name === null) return 'definitions'
  if (name.startsWith(RULE)) return `merge rules on "${name.slice(RULE.length)}"`
  return name === SCHEMA
    ? 'schemas'
    : `indexes on ${describeFields(JSON.parse(name.slice(name.indexOf('['))) as string[])}`
}

/** Something about the collection, in any version of the database that has it under this key. */
function aspectOf(spec: CollectionSpec, aspect: (definition: Definition) => unknown): Subject {
  const read: Subject['read'] = async (contents) =>
    (await hasCollection(contents, spec))
      ? encode(aspect(await definitionIn(contents, await contents.mustGet(spec.name))))
      : undefined
  return { read, rules: BY_FIELD }
}

interface Setting {
  sides: Sides
  ancestry: Ancestry
  /** Undefined if a conflict is an error. */
  winner: Winner | undefined
  isFirstSync: boolean | undefined
}

/** For one name, which one side or both have a collection of. */
export class DefinitionMerge {
  readonly #setting: Setting
  readonly #definitions: Partial<Record<Side, Definition>>
  /** What there were two of, such as "schemas". */
  readonly #conflicts: string[] = []
  readonly #warnings: string[] = []

  private constructor(setting: Setting, definitions: Partial<Record<Side, Definition>>) {
    this.#setting = setting
    this.#definitions = definitions
  }

  static async of(name: string, setting: Setting): Promise<DefinitionMerge> {
    const definitions: Partial<Record<Side, Definition>> = {}
    for (const side of ['ours', 'theirs'] as const) {
      const spec = await setting.sides[side].collection(name)
      definitions[side] = spec && (await definitionIn(setting.sides[side], spec))
    }
    return new DefinitionMerge(setting, definitions)
  }

  get #spec(): CollectionSpec {
    return (this.#definitions.ours ?? this.#definitions.theirs)!.spec
  }

  /** For a collection that only one side has: whether the other dropped it. */
  async wasDropped(): Promise<boolean> {
    const { ours, theirs } = this.#definitions
    return !(ours && theirs) && this.#isGone(aspectOf(this.#spec, () => true))
  }

  /** Where the two have different primary keys: the side that made the collection anew, or that alone has used it. */
  async sideWithTheKey(): Promise<Side | undefined> {
    const { ours, theirs } = this.#definitions
    if (!ours || !theirs || sameFields(ours.spec.primaryKey.names, theirs.spec.primaryKey.names)) return undefined
    const [specs, { ancestry, sides, isFirstSync }] = [{ ours: ours.spec, theirs: theirs.spec }, this.#setting]
    const unused: Side[] = []
    for (const side of ['theirs', 'ours'] as const) {
      const other = OTHER_SIDE[side]
      // A whole value conflicts if this side has changed any of it.
      const whole = aspectOf(specs[side], (definition) => [flatten(definition)])
      if ((await this.#isGone(whole)) && !(await ancestry.hasEdited(side, specs[side]))) return other
      const isEmpty = (await sides[side].tree.count(specs[side].keys.documents)) === 0
      if (isEmpty && !(await this.#isGone(aspectOf(specs[other], () => true)))) unused.push(side)
    }
    const [here, there] = [specs.ours, specs.theirs].map(({ primaryKey }) => describeFields(primaryKey.names))
    const keyless = unused.find((side) => specs[side].primaryKey.names.length === 0)
    const yielding = keyless ?? (unused.length < 2 ? unused[0] : isFirstSync ? 'ours' : undefined)
    if (yielding && !keyless) {
      const [lost, kept] = yielding === 'ours' ? [here, there] : [there, here]
      this.#warnings.push(`"${this.#spec.name}" was empty where its primary key was ${lost}, so its key is now ${kept}`)
    }
    if (yielding) return OTHER_SIDE[yielding]
    throw new UsageError(
      'KEY_MISMATCH',
      `the primary key of "${this.#spec.name}" is ${here} here and ${there} in the other database; nothing was merged. ` +
        'Both sides have changed the collection, so make it anew on one side with the key of the other',
    )
  }

  /** The definition, should the collection stay. `keyedBy` is what `sideWithTheKey` gave. */
  async merge(keyedBy: Side | undefined): Promise<Definition> {
    const { name, primaryKey } = keyedBy ? this.#definitions[keyedBy]!.spec : this.#spec
    const { ours, theirs } = this.#definitions
    const winner = this.#setting.isFirstSync ? 'theirs' : (this.#setting.winner ?? 'ours')
    const merged = await this.#mergeParts(keyedBy, winner)
    const flat = decode(merged.value!) as Flat
    const shown = [ours, theirs].map((side) => (side ? flatten(side) : {}))
    for (const part of merged.conflicts.map((path) => path && splitPath(path)[0].name)) {
      const versions = shown.flatMap((side) => (part && side[part] ? [side[part]] : []))
      // A summary, or an index that refuses nothing, does no harm. So it stays if one side adds it as the other drops it.
      const isHarmless = part !== SCHEMA && !part?.startsWith(RULE) && versions.length === 1 && !versions[0][0]
      if (isHarmless) flat[part!] = versions[0]
      else this.#conflicts.push(describePart(part))
    }
    if (merged.guessed?.length)
      this.#warnings.push(
        `commits that may have changed the definition of "${name}" were pruned or left out, so check it`,
      )
    const schema = flat[SCHEMA] && { text: flat[SCHEMA][0] as string, type: flat[SCHEMA][1] as string }
    let rules: MergeRules | undefined
    try {
      const given = keyedBy && primaryKey.names.length === 0 ? [] : partsOf(flat, RULE)
      rules = normalizeMergeRules(Object.fromEntries(given), primaryKey.names)
    } catch (error) {
      // Each side's rules are sound, but together they may not be, as when one lies inside another.
      if (!(error instanceof UsageError)) throw error
      this.#conflicts.push('sets of merge rules')
      const [here, there] = [ours, theirs].map((side) => encode(side?.spec.mergeRules ?? null))
      const side = keyedBy ?? (winner !== 'converge' ? winner : compareValues(here, there) > 0 ? 'ours' : 'theirs')
      rules = (this.#definitions[side] ?? ours ?? theirs)!.spec.mergeRules
    }
    const spec = new CollectionSpec(name, primaryKey.names, schema, rules)
    const namesOf = (text: string): string[] => JSON.parse(text) as string[]
    return {
      spec,
      indexes: partsOf(flat, INDEX).map(([names, unique]) => spec.index(namesOf(names), unique === true)),
      summaries: partsOf(flat, SUMMARY).map(([names]) => new Summary(spec, namesOf(names))),
    }
  }

  /** Call it if the collection stays. With no winner, a conflict is an error. */
  reportTo(report: MergeReport): void {
    const { winner, isFirstSync } = this.#setting
    for (const warning of this.#warnings) report.warn(warning)
    for (const what of this.#conflicts) {
      const subject = `two different ${what} for "${this.#spec.name}"`
      if (isFirstSync) report.warn(`this database and the server had ${subject}, and the server's stands`)
      else if (!winner) throw new MergeConflictError([], 1, subject)
      else {
        report.conflicts++
        report.warn(
          `there were ${subject}, and { onConflict } has kept ${winner === 'converge' ? 'the greater' : winner}`,
        )
      }
    }
  }

  async #mergeParts(keyedBy: Side | undefined, winner: Winner): Promise<MergedValue> {
    const { ancestry } = this.#setting
    if (!keyedBy) return ancestry.combine({ ...aspectOf(this.#spec, flatten), outlivesDeletion: true }, winner)
    const [kept, other] = [keyedBy, OTHER_SIDE[keyedBy]].map((side) => this.#definitions[side]!)
    // What was declared for a collection that has been made anew goes with it. What was only named keeps its parts.
    const isReplaced = await this.#isGone(aspectOf(other.spec, () => true))
    const versions = { base: undefined, ours: undefined, theirs: undefined, [keyedBy]: encode(flatten(kept)) }
    if (!isReplaced) Object.assign(versions, { [OTHER_SIDE[keyedBy]]: encode(flatten(other)) })
    return mergeThreeWay(versions, { rules: BY_FIELD, winner, isUnion: true })
  }

  async #isGone(subject: Subject): Promise<boolean> {
    return !(await this.#setting.ancestry.combine(subject, 'converge')).value
  }
}
