import { ProllyError } from '../../src/base/errors.js'
import { isMap, type Value } from '../../src/codec/value.js'

export function hex(bytes: Uint8Array): string {
  return Buffer.from(bytes).toString('hex')
}

export function unhex(text: string): Uint8Array {
  return new Uint8Array(Buffer.from(text, 'hex'))
}

/** The result of `call`, or the typed error that it throws. Any other exception fails the test. */
export function attempt<T>(call: () => T): T | ProllyError {
  try {
    return call()
  } catch (error) {
    if (error instanceof ProllyError) return error
    throw error
  }
}

/** Whether the stock libraries can take `value`: they mistake some maps for links, or for instances of a class. */
export function suitsStock(value: Value): boolean {
  if (Array.isArray(value)) return value.every(suitsStock)
  if (!isMap(value)) return true
  return !['/', 'constructor'].some((name) => Object.hasOwn(value, name)) && Object.values(value).every(suitsStock)
}

export function nestedLists(depth: number, inner: Value = 1): Value {
  return depth === 0 ? inner : [nestedLists(depth - 1, inner)]
}
