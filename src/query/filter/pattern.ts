/** Regular expressions and `$text` searches: what can be told of one at once, and compiling them after parsing. */
import type { Awaitable } from '../../base/awaitable.js'
import { onFirstUse } from '../../base/on-demand.js'
import { type Condition, partsOf, type Pattern } from './condition.js'
import { compileSearches } from './search.js'

const loadEngine = onFirstUse('regular expressions', () => import('./regex-engine.js'))

/** Compiles the condition's patterns, which must be done before it is evaluated. Fails if one is malformed. */
export function loadPatterns(condition: Condition): Awaitable<void> {
  const patterns: Pattern[] = []
  const searches: Pattern[] = []
  const visit = (part: Condition): void => {
    if (part.kind !== 'pattern') partsOf(part).forEach(visit)
    else if (!part.pattern.test) (part.pattern.flags === undefined ? searches : patterns).push(part.pattern)
  }
  visit(condition)
  if (searches.length > 0) compileSearches(searches)
  if (patterns.length > 0) return Promise.resolve(loadEngine()).then(({ compileAll }) => compileAll(patterns))
}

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
