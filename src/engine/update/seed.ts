/** The document that an upsert starts from, when it finds none. */
import { decode } from '../../codec/cbor/decode.js'
import type { Doc, Value } from '../../codec/value.js'
import type { PrimaryKey } from '../../index/index.js'
import { type Condition, conjunctsOf } from '../../query/filter/condition.js'
import { isPoint } from '../../query/filter/interval.js'
import { edit } from './edit.js'

/** The fields of the primary key, with the values in `id`. */
export function seedOfId({ fields }: PrimaryKey, id: Uint8Array): Doc {
  const values = decode(id) as Value[]
  return seedOf(fields.map(({ path }, i) => [path.names, values[i]]))
}

/** The fields that must equal one value for the condition to hold. */
export function seedOfCondition(condition: Condition): Doc {
  return seedOf(
    conjunctsOf(condition).flatMap((part): Field[] =>
      part.kind === 'within' && part.intervals.length === 1 && isPoint(part.intervals[0])
        ? [[part.path.names, decode(part.intervals[0].low.item)]]
        : [],
    ),
  )
}

type Field = [path: readonly string[], value: Value]

function seedOf(fields: Field[]): Doc {
  const seed: Doc = {}
  // Outer fields go first, so that they do not replace those inside them.
  fields.sort(([a], [b]) => a.length - b.length)
  for (const [path, value] of fields) edit(seed, path, () => value, 'start a document with')
  return seed
}
