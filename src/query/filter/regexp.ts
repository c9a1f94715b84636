/** What can be told of a regular expression without its engine. */
import type { Pattern } from './condition.js'

/** Text that every match starts with; often none. */
export function anchoredPrefix({ source, flags = '' }: Pattern): string {
  if (/[im]/.test(flags) || source.includes('|')) return ''
  const [, literal = '', rest = ''] = /^\^((?:[^\\^$.*+?()[\]{}]|\\[ -/:-@[-`{-~])*)(.*)/su.exec(source) ?? []
  const characters = [...literal.replace(/\\(.)/g, '$1')]
  // A repeat may take the last character away, even from behind something empty such as (?i).
  if (/^([*?{]|\(\?|\\Q)/.test(rest)) characters.pop()
  return characters.join('')
}

/** From any realm. */
export function isRegExp(value: unknown): value is RegExp {
  return Object.prototype.toString.call(value) === '[object RegExp]'
}
