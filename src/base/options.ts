import { invalidArgument } from './errors.js'
import { didYouMean } from './suggest.js'

/** Refuses options that `call` does not have, so that a misspelt one is never ignored. */
export function checkOptions(call: string, options: object, known: readonly string[]): void {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw invalidArgument(`the options of ${call} must be an object`)
  }
  for (const name in options) {
    if (!known.includes(name)) throw invalidArgument(`${call} has no option "${name}"${didYouMean(name, known)}`)
  }
}

export const TASK_OPTIONS = ['signal', 'onProgress']
