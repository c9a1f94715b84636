// Writes src/codec/fold/packed.ts by the rule in docs/format.md, and prints the SHA-256 of the whole mapping.
// The character data comes from Python 3.11, which carries Unicode 14.0.0; $PYTHON names the interpreter.
import { execFileSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { writeFileSync } from 'node:fs'

const DUMP_CHARACTERS = `
import json, sys, unicodedata as u
assert u.unidata_version == '14.0.0', 'needs Unicode 14.0.0, as in Python 3.11'
json.dump([
  [c, dict(name=u.name(c, ''), category=u.category(c), caseFolded=c.casefold(), decomposition=u.decomposition(c),
           nfd=u.normalize('NFD', c))]
  for c in map(chr, range(0x110000)) if u.category(c) not in ('Cn', 'Co', 'Cs')
], sys.stdout)`

const ACCENTS = [
  [0x0300, 0x0337],
  [0x0339, 0x0344],
  [0x0346, 0x036f],
  [0x0483, 0x0487],
  [0x0591, 0x05c7],
  [0x064b, 0x065f],
  [0x0670, 0x0670],
  [0x1ab0, 0x1aff],
  [0x1dc0, 0x1dff],
  [0xfe20, 0xfe2f],
]
const LETTERS = { æ: 'ae', ð: 'd', þ: 'th', ı: 'i', ŋ: 'n', œ: 'oe', ȷ: 'j' }

const dump = execFileSync(process.env.PYTHON ?? 'python3', ['-c', DUMP_CHARACTERS], { maxBuffer: 2 ** 27 })
const characters = new Map(JSON.parse(dump.toString()))

const codeOf = (point) => point.codePointAt(0)
const isSyllable = (point) => point >= '\uac00' && point <= '\ud7a3'

/** The first rule that applies to `point`. */
function foldOnce(point) {
  const { name, category, caseFolded, decomposition, nfd } = characters.get(point)
  if (category === 'Mn' && ACCENTS.some(([from, to]) => codeOf(point) >= from && codeOf(point) <= to)) return ''
  if (caseFolded !== point) return caseFolded
  if (point in LETTERS) return LETTERS[point]
  const base = /^LATIN SMALL LETTER ([A-Z]) WITH /.exec(name)?.[1]
  if (base) return base.toLowerCase()
  if (isSyllable(point)) return nfd
  const parts = decomposition.match(/\b[0-9A-F]{4,}\b/g)?.map((hex) => parseInt(hex, 16))
  const isSpacingAccent = parts?.[0] === 0x20 && parts.length > 1
  return parts && !isSpacingAccent ? String.fromCodePoint(...parts) : point
}

function fold(point) {
  const next = foldOnce(point)
  return next === point ? point : [...next].map(fold).join('')
}

/** The inverse of `numbersIn` in src/codec/fold/fold.ts. */
function digitsOf(signed) {
  const number = signed < 0 ? -2 * signed - 1 : 2 * signed
  const codes = [40 + (number % 52)]
  for (let high = Math.floor(number / 52); high > 0; high = Math.floor((high - 1) / 30))
    codes.unshift(97 + ((high - 1) % 30))
  return String.fromCharCode(...codes)
}

function pack(mapping) {
  const columns = { SHAPES: [], FIRSTS: [], RESTS: [] }
  const latest = []
  let lastSource = 0
  for (const [point, folded] of mapping) {
    const result = [...folded].map(codeOf)
    columns.SHAPES.push(codeOf(point) - lastSource, result.length)
    lastSource = codeOf(point)
    for (const [place, code] of result.entries()) {
      columns[place === 0 ? 'FIRSTS' : 'RESTS'].push(code - (latest[place] ?? 0))
      latest[place] = code
    }
  }
  const wrapped = (numbers) =>
    numbers
      .map(digitsOf)
      .join('')
      .replace(/.{1,119}/g, '$&\\\n')
  return Object.entries(columns)
    .map(([name, numbers]) => `export const ${name}: string = \`\\\n${wrapped(numbers)}\`\n`)
    .join('\n')
}

const mapping = [...characters.keys()].map((point) => [point, fold(point)]).filter(([from, to]) => from !== to)

writeFileSync(
  new URL('../src/codec/fold/packed.ts', import.meta.url),
  `// Written by scripts/make-fold-table.js from the Unicode Character Database 14.0.0, © Unicode, Inc.

/*
 * The foldings in order of code point, without ASCII and Hangul syllables, as three columns of numbers: like numbers
 * side by side compress better. SHAPES has two for each folding, the gap from the last code point and the length of the
 * result. FIRSTS has the first code point of each result and RESTS the others, each as a step from the latest one at
 * the same place in a result.
 */

${pack(mapping.filter(([point]) => codeOf(point) > 0x7f && !isSyllable(point)))}`,
)

const hex = (text) => [...text].map((point) => codeOf(point).toString(16).toUpperCase().padStart(4, '0')).join(' ')
const listing = mapping.map(([point, folded]) => `${hex(point)};${hex(folded)}\n`).join('')
console.log(`${mapping.length} lines, SHA-256 ${createHash('sha256').update(listing).digest('hex')}`)
