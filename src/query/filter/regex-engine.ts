/** Runs patterns on RE2, whose time is linear in the text, since servers and verifiers run strangers' patterns. */
import { RE2JS } from 're2js'
import { LimitError, messageOf, UsageError } from '../../base/errors.js'
import { fromUtf8 } from '../../base/text.js'
import type { Pattern } from './condition.js'
import { PROPERTY_NAMES } from './property-names.js'

/** Both limits are for all the patterns of one filter. A character of text may cost a step for each instruction. */
const MAX_CHARACTERS = 4096
const MAX_INSTRUCTIONS = 5000
const MAX_REMEMBERED = 64

const FLAGS: Record<string, number> = {
  i: RE2JS.CASE_INSENSITIVE,
  m: RE2JS.MULTILINE,
  s: RE2JS.DOTALL,
  u: 0,
  g: 0,
  d: 0,
}
/** RE2's translator would take these for the plain letter or digit, which no one who writes them means. */
const FOREIGN_ESCAPE = /^\\[89CF-OR-VX-Zeghijklmoqy]$/
/** Quoted text, a named class, escaped halves of a character, a Unicode property, an escape, a bracket. */
const TOKEN =
  /\\Q.*?(?:\\E|$)|\[:\^?[a-z]+:\]|(?:\\u[dD][89a-fA-F][\da-fA-F]{2}){1,2}|\\[pP](?:\{[\w=]+\}|[A-Z])|\\.|[[\]]/gs
/** What `\s` means in JavaScript. RE2's has no space outside ASCII. */
const SPACES = '\\t-\\r \\xa0\\u1680\\u2000-\\u200a\\u2028\\u2029\\u202f\\u205f\\u3000\\ufeff'
const NON_SPACES =
  '\\0-\\x08\\x0e-\\x1f!-\\x9f\\xa1-\\u167f\\u1681-\\u1fff\\u200b-\\u2027\\u202a-\\u202e\\u2030-\\u205e\\u2060-\\u2fff\\u3001-\\ufefe\\uff00-\\u{10ffff}'

/**
 * Ignoring case, JavaScript's `\P{…}` also takes each character that has another case outside the property, and RE2's
 * does not. These stand for all such characters. `\P{Lu}` and its kin are left to RE2, since nobody means every letter by them.
 */
const CASES_OUTSIDE = new Map([
  ...['L', 'LC', 'M', 'Mn', 'Inherited'].map((name) => [name, '\\u0345'] as const),
  ...['Emoji', 'Extended_Pictographic'].map((name) => [name, '\\u24dc'] as const),
  ['Ascii', 'ks'],
  ['Common', '\\xb5'],
  ['Greek', '\\xb5\\u0345'],
  ['Math', '\\u03b2\\u03b5\\u03b8\\u03ba\\u03c1\\u03c6'],
])

const remembered = new Map<string, RE2JS>()

export function compileAll(patterns: readonly Pattern[]): void {
  if (patterns.reduce((sum, { source }) => sum + source.length, 0) > MAX_CHARACTERS)
    throw new LimitError('the regular expressions of a filter are limited to 4,096 characters in all')
  let instructions = 0
  const programs = patterns.map((pattern) => {
    const program = compile(pattern)
    if ((instructions += program.programSize()) <= MAX_INSTRUCTIONS) return program
    throw new LimitError(
      `${pattern.place}: the filter's regular expressions are over the limit of 5,000 steps; repeat less`,
    )
  })
  programs.forEach((program, i) => (patterns[i].test = (text): boolean => program.test(fromUtf8(text) ?? '')))
}

function compile({ source, flags = '', place }: Pattern): RE2JS {
  const key = `${flags}/${source}`
  const refuse = (problem: string): never => {
    throw new UsageError('INVALID_QUERY', `${place}: ${problem}`)
  }
  let options = 0
  for (const flag of flags) options |= FLAGS[flag] ?? refuse(`the flag "${flag}" is not supported; use i, m or s`)
  let program = remembered.get(key)
  if (program) return program
  const spelt = withJavaScriptEscapes(source, flags.includes('i'), refuse)
  try {
    program = RE2JS.compile(RE2JS.translateRegExp(spelt), options)
  } catch (error) {
    const advice = /\(\?<?[=!]|\\[1-9]/.test(source)
      ? '; look-around and back-references cannot run in linear time'
      : ''
    return refuse(`${messageOf(error)}${advice}`)
  }
  if (remembered.size >= MAX_REMEMBERED) remembered.clear()
  if (program.programSize() <= MAX_INSTRUCTIONS) remembered.set(key, program)
  return program
}

/** Respells the escapes that RE2 would take otherwise than JavaScript does. */
function withJavaScriptEscapes(source: string, ignoresCase: boolean, refuse: (problem: string) => never): string {
  let isInClass = false
  return source.replace(TOKEN, (token) => {
    if (token.startsWith('\\u') && token.length > 2) return wholeCharacter(token, refuse)
    if (/^\\[pP]./.test(token)) {
      const members = propertyMembers(token, ignoresCase, refuse)
      return isInClass ? members : `[${members}]`
    }
    if (FOREIGN_ESCAPE.test(token) && token !== '\\S') refuse(`the escape ${token} is not supported`)
    if (token === '[' || token === ']') isInClass = token === '['
    const members = token === '\\s' ? SPACES : token === '\\S' ? NON_SPACES : undefined
    return members === undefined ? token : isInClass ? members : `[${members}]`
  })
}

/** What stands for `\p{…}` or `\P{…}` in a class. RE2's tables decide and never the host's, so all verifiers agree. */
function propertyMembers(token: string, ignoresCase: boolean, refuse: (problem: string) => never): string {
  const given = token.slice(2).replace(/^\{(?:(?:Script|sc|General_Category|gc)=)?|\}$/g, '')
  const name = PROPERTY_NAMES.get(given) ?? given
  const members = `${token.slice(0, 2)}{${name}}`
  try {
    RE2JS.compile(members)
  } catch {
    refuse(`the property ${token} is not supported; use a general category, a Script, or one such as Alphabetic`)
  }
  if (!ignoresCase || token[1] === 'p') return members
  return (CASES_OUTSIDE.get(name) ?? '') + members
}

/** Patterns see whole characters, so an escaped half of a surrogate pair would never match. */
function wholeCharacter(escapes: string, refuse: (problem: string) => never): string {
  const code = (JSON.parse(`"${escapes}"`) as string).codePointAt(0)!
  if (code <= 0xffff) refuse(`${escapes.slice(0, 6)} is half of a character; write whole ones, as in \\u{1f600}`)
  return `\\u{${code.toString(16)}}`
}
