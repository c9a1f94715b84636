/** The one check of a call's options: their names, and the kinds that many calls share. */
import { invalidArgument, option } from './errors.js'
import { didYouMean } from './suggest.js'

/**
 * Refuses options that `call` does not have, so that a misspelt one is never ignored. With `onUnknown`, it reports the
 * first such option there instead.
 */
export function checkOptions(
  call: string,
  options: object,
  known: readonly string[],
  onUnknown: (message: string) => void = refuse,
): void {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    refuse(`the options of ${call} must be an object`)
  }
  for (const name in options) {
    if (!known.includes(name)) return onUnknown(`${call} has no option "${name}"${didYouMean(name, known)}`)
  }
}

function refuse(message: string): never {
  throw invalidArgument(message)
}

/** Refuses an option that is given and is neither true nor false. */
export function checkFlag(name: string, value: unknown): void {
  if (value !== undefined && typeof value !== 'boolean') refuse(`${name} must be true or false`)
}

/** Refuses an option that is given and is no function. */
export function checkCallback<T>(name: string, value: T): T {
  if (value !== undefined && typeof value !== 'function') refuse(`${name} must be a function`)
  return value
}

/** Checks the options of `call` and copies them, inherited ones too, so that the caller may change them afterwards. */
export function readOptions<T extends object>(call: string, options: T, known: readonly string[]): T {
  checkOptions(call, options, known)
  const copy: Record<string, unknown> = {}
  for (const name of known) {
    if (!(name in options)) continue
    const value = options[name as keyof T]
    copy[name] = name === 'budget' || name === 'primaryKeys' ? copyFields(value) : copyList(value)
  }
  return copy as T
}

/** Anything but an object of fields is left for the option's own check to refuse. */
function copyFields(value: unknown): unknown {
  if (Object.prototype.toString.call(value) !== '[object Object]') return value
  const fields: [string, unknown][] = []
  for (const name in value as object) fields.push([name, copyList((value as Record<string, unknown>)[name])])
  return Object.fromEntries(fields)
}

function copyList(value: unknown): unknown {
  return Array.isArray(value) ? value.slice() : value
}

export const TASK_OPTIONS = ['signal', 'onProgress']

export function checkText(name: string, value: unknown): void {
  if (value !== undefined && typeof value !== 'string') throw invalidArgument(`${option(name)} must be text`)
}
