import { invalidArgument } from '../../base/errors.js'
import { readOptions } from '../../base/options.js'

/** Limits on the roots that a folder keeps because callers were shown them. A root goes once it is past either. */
export interface Retention {
  /** A root may go once this many later ones have been shown. Closing a database that has written counts as showing its root. */
  count?: number
  /** A root may go this many milliseconds after the next was shown. */
  age?: number
}

export function parseRetention(retain: Retention | undefined): Retention | undefined {
  if (retain === undefined) return undefined
  const { count, age } = readOptions('retain', retain, ['count', 'age'])
  if (count === undefined && age === undefined) throw invalidArgument('retain needs a count, an age, or both')
  if (count !== undefined && !(Number.isInteger(count) && count >= 1))
    throw invalidArgument('retain.count must be a whole number, 1 or more')
  if (age !== undefined && !(typeof age === 'number' && age >= 0))
    throw invalidArgument('retain.age must be a number of milliseconds')
  return { count, age }
}
