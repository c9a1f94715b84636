/** What a collection's merge rules do to values. */
import { equalBytes } from '../../../base/bytes.js'
import { toBinaryString } from '../../../base/text.js'
import { encode } from '../../../codec/cbor/encode.js'
import { LIST, skipItem } from '../../../codec/cbor/item.js'
import { Kind, KIND_OF } from '../../../codec/cbor/order.js'
import { type FieldPath, MISSING, parsePath } from '../../../codec/path/field-path.js'
import { type MergeRule, type MergeRules, OTHER_FIELDS } from '../../../index/merge-rules.js'
import { ExactSum } from '../../../query/group/exact-sum.js'
import { compareValues, greatest, type Item, ItemBuilder, partsOf } from './items.js'

/** The rules for one value and for the fields inside it. */
export class RuleTree {
  rule: Extract<MergeRule, string> | undefined
  /** The field of the document that settles conflicts here and inside. */
  latest: FieldPath | undefined
  /** Whether this or a field inside is a counter. Two equal versions may then still have changes to add up. */
  hasCounter = false
  readonly #fields = new Map<string, RuleTree>()

  static of(rules: MergeRules | undefined): RuleTree | undefined {
    if (!rules) return undefined
    const root = new RuleTree()
    for (const [field, rule] of Object.entries(rules)) {
      const nodes = root.#along(field === OTHER_FIELDS ? [] : parsePath(field).names)
      const node = nodes[nodes.length - 1]
      if (typeof rule === 'string') node.rule = rule
      else {
        node.latest = parsePath(rule.latest)
        root.#along(node.latest.names).pop()!.rule ??= 'max'
      }
      if (rule === 'counter') for (const outer of nodes) outer.hasCounter = true
    }
    root.#passDownLatest()
    return root
  }

  /** For the field with this encoded key. */
  inside(key: Uint8Array): RuleTree | undefined {
    const { latest } = this
    return this.#fields.get(toBinaryString(key)) ?? (latest && Object.assign(new RuleTree(), { latest }))
  }

  /** Which of several concurrent versions wins, if a rule says. `document` is the one that the value was written in. */
  settle(versions: readonly { value: Item; document: Item }[]): { value: Item } | undefined {
    const values = versions.flatMap(({ value }) => (value ? [value] : []))
    if (this.rule === 'max') return { value: greatest(values) }
    if (this.rule === 'min') return { value: values.sort(compareValues)[0] }
    const { latest } = this
    // A deletion has no time.
    if (!latest || versions.some(({ document }) => !document)) return undefined
    const times = versions.map(({ document }) => itemAt(document!, latest.locate(document!, 0)))
    const last = greatest(times)
    const [winner, ...tied] = versions.filter((_, i) => equalBytes(times[i], last))
    return tied.every(({ value }) => equalBytes(value, winner.value)) ? winner : undefined
  }

  /** This node and those on the way to a field, made as needed. */
  #along(names: readonly string[]): RuleTree[] {
    if (names.length === 0) return [this]
    const key = toBinaryString(encode(names[0]))
    if (!this.#fields.has(key)) this.#fields.set(key, new RuleTree())
    return [this, ...this.#fields.get(key)!.#along(names.slice(1))]
  }

  #passDownLatest(): void {
    for (const inner of this.#fields.values()) {
      inner.latest ??= this.latest
      inner.#passDownLatest()
    }
  }
}

function itemAt(bytes: Uint8Array, at: number): Item {
  return at === MISSING ? undefined : bytes.subarray(at, skipItem(bytes, at))
}

/** The exact sum, rounded once, with absence as 0. Undefined if a value is no number, or the sum is too large for one. */
export function counterOf(added: readonly Item[], replaced: readonly Item[]): Item {
  // A counter that starts as null has counted from 0.
  const subtracted = replaced.filter((item) => item && KIND_OF[item[0]] !== Kind.NULL)
  if ([...added, ...subtracted].some((item) => item && KIND_OF[item[0]] !== Kind.NUMBER)) return undefined
  const sum = new ExactSum()
  for (const item of added) if (item) sum.add(item, 0)
  for (const item of subtracted) if (item) sum.add(item, 0, -1)
  const total = sum.total()
  return Number.isFinite(Number(total)) ? encode(total) : undefined
}

/** A set's elements, by their bytes. */
export type Elements = Map<string, Uint8Array>

/** Undefined if the value is no list. An absent set is empty. */
export function elementsOf(item: Item): Elements | undefined {
  if (item && item[0] >> 5 !== LIST) return undefined
  return new Map(Array.from(item ? partsOf(item) : [], (element) => [toBinaryString(element), element]))
}

export function setOf(elements: Uint8Array[]): Uint8Array {
  const list = new ItemBuilder()
  for (const element of elements.sort(compareValues)) list.add(element)
  return list.finish(LIST)
}
