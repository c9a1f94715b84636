/** Tells a key that is written wrongly from one that is simply absent. */
import { clipped } from '../../base/text.js'
import { decode } from '../../codec/cbor/decode.js'
import { stringifyJson } from '../../codec/json/print.js'
import { type FieldPath, parsePath } from '../../codec/path/field-path.js'
import { isMap, type Value } from '../../codec/value.js'
import { type CollectionView, firstKeys } from '../../index/view.js'
import { pluralOf } from '../../query/warnings/doubt.js'
import { kindName } from '../../query/warnings/outline.js'

/** Keys sort by kind, so the two ends settle the kinds of a first field. For later fields they are a sample. */
const KEYS_AT_EACH_END = 32
const LONGEST_SHOWN = 60

/** `key` is valid for the collection, and no document has it. */
export async function reviewMissedKey(view: CollectionView, key: unknown): Promise<string[]> {
  const { name, primaryKey } = view.spec
  const fields = primaryKey.names
  if (fields.length === 0) return []
  const parts = (fields.length > 1 ? key : [key]) as Value[]
  const [first] = await keysAtEnd(view, false, 1)
  if (first && parts.every((part, i) => kindOf(part) === kindOf(first[i]))) return []

  const stored = [...(await keysAtEnd(view, false)), ...(await keysAtEnd(view, true))]
  return fields.flatMap((field, i) => {
    const values = stored.map((tuple) => tuple[i])
    const advice = adviceOn(parts[i], parsePath(field), values)
    return advice ? [`the key field "${field}" of "${name}" ${advice}`] : []
  })
}

function adviceOn(given: Value, path: FieldPath, stored: Value[]): string | undefined {
  const kinds = new Set(stored.map(kindOf))
  if (kinds.has(kindOf(given))) return undefined
  const inner = isMap(given) ? path.read(given) : undefined
  if (inner !== undefined) return `is given by its value alone: write ${show(inner)}, not ${show(given)}`
  if (kinds.size !== 1) return undefined
  const [kind] = kinds
  const meant = respelt(given, kind)
  const remedy = isMap(given)
    ? `give a key such as ${show(stored[0])}, or pass the filter to find`
    : meant === undefined
      ? `give a key such as ${show(stored[0])}`
      : `write ${show(meant)}`
  return `holds ${kind}, so it is never ${show(given)}: ${remedy}`
}

/** The value of another kind that `given` most likely stands for. */
function respelt(given: Value, kind: string): Value | undefined {
  if (Array.isArray(given)) return given.length === 1 && kindOf(given[0]) === kind ? given[0] : undefined
  if (kind === 'strings' && (typeof given === 'number' || typeof given === 'bigint')) return String(given)
  if (kind === 'numbers' && typeof given === 'string' && /^-?\d{1,15}(\.\d+)?$/.test(given)) return Number(given)
  return undefined
}

/** The values of each key, by field. */
async function keysAtEnd(view: CollectionView, reverse: boolean, limit = KEYS_AT_EACH_END): Promise<Value[][]> {
  const { primaryKey } = view.spec
  const keys = await firstKeys(view, primaryKey, primaryKey.range, limit, reverse)
  return keys.map((key) => decode(key.subarray(primaryKey.range.start.length)) as Value[])
}

function kindOf(value: Value): string {
  return pluralOf(kindName(value))
}

function show(value: Value): string {
  return clipped(stringifyJson(value), LONGEST_SHOWN)
}
