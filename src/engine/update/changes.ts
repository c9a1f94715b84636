/** What each operator does to the value at its path. */
import { toBinaryString } from '../../base/text.js'
import { encode } from '../../codec/cbor/encode.js'
import { compareItems, keyForm } from '../../codec/cbor/order.js'
import type { Value } from '../../codec/value.js'
import { type Change, describeKind, Misfit } from './edit.js'
import { copyOf } from './values.js'

const INTEGER_LIMIT = 2n ** 64n

export const unset: Change = () => undefined

export function set(value: Value): Change {
  return () => copyOf(value)
}

export function increment(amount: number | bigint): Change {
  return (old = 0) => {
    if (typeof old === 'number' || typeof old === 'bigint') return sum(old, amount)
    throw new Misfit(`it holds ${describeKind(old)}, not a number`)
  }
}

/** Integers add exactly or not at all; floats add as floats. */
function sum(a: number | bigint, b: number | bigint): number | bigint {
  if (typeof a === 'number' && typeof b === 'number') {
    if (!Number.isFinite(a + b)) throw new Misfit(`${a} + ${b} overflows`)
    if (Number.isSafeInteger(a + b) || !Number.isSafeInteger(a) || !Number.isSafeInteger(b)) return a + b
  }
  if ([a, b].some((term) => typeof term === 'number' && !Number.isInteger(term))) {
    throw new Misfit(`${a} + ${b} cannot be stored exactly`)
  }
  const exact = BigInt(a) + BigInt(b)
  if (exact < -INTEGER_LIMIT || exact >= INTEGER_LIMIT) throw new Misfit(`${a} + ${b} overflows 64 bits`)
  return exact
}

/** Keeps the lower of the two values with a `direction` of -1, and the higher with 1. */
export function extreme(value: Value, direction: 1 | -1): Change {
  const item = encode(value)
  return (old) => (old === undefined || compareItems(item, 0, encode(old), 0) * direction > 0 ? copyOf(value) : old)
}

export function push(elements: Value[]): Change {
  return (old = []) => listIn(old).concat(copyOf(elements))
}

export function addToSet(elements: Value[]): Change {
  return (old = []) => {
    const list = listIn(old)
    const present = new Set(list.map(identityOf))
    for (const element of elements) {
      const identity = identityOf(element)
      if (!present.has(identity)) list.push(copyOf(element))
      present.add(identity)
    }
    return list
  }
}

export function pull(isUnwanted: (element: Value) => boolean): Change {
  return (old) => (old === undefined ? undefined : listIn(old).filter((element) => !isUnwanted(element)))
}

/** Equal for values that are equal in the one order. */
function identityOf(value: Value): string {
  return toBinaryString(keyForm(encode(value)))
}

function listIn(value: Value): Value[] {
  if (Array.isArray(value)) return value
  throw new Misfit(`it holds ${describeKind(value)}, not a list`)
}
