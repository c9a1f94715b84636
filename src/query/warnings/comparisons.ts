/** Judges the values of a comparison against those that its field holds. */
import { encode } from '../../codec/cbor/encode.js'
import { folded } from '../../codec/fold/item.js'
import { isPosition } from '../../codec/path/field-path.js'
import { getField, isMap, type Value } from '../../codec/value.js'
import type { KindName } from '../census.js'
import { contains } from '../filter/interval.js'
import { dateAdvice, instantOf, spellLike } from './dates.js'
import { describeKinds, type Doubt, quote } from './doubt.js'
import { kindName, NUMERAL, type Outline } from './outline.js'
import { type Operand, spell, type Use } from './uses.js'

/** Times since 1970 are in seconds below this, which is the year 5138, and in milliseconds above, which is 1973. */
const SECONDS_END = 1e11
const SLASHED = /^\/(\^.*|.*\$)\/[ims]*$|^\/.+\/[ims]{1,3}$/
const FILTER_OPERATOR = /^\$(eq|ne|gte?|lte?|n?in|exists|prefix|all|elemMatch|not|size)$/

export function judgeComparison(place: Outline, use: Use, fold: boolean): Doubt | undefined {
  const { operands } = use
  if (place.kinds.length === 0) return undefined
  const buried = buriedOperator(place, use)
  if (buried) return buried
  const kinds = [...new Set(operands.map(({ kind }) => kind))]
  const alike = kinds.reduce((sum, kind) => sum + place.count(kind), 0)
  const doubt = kinds.includes('list') ? undefined : againstLists(place, use, alike)
  if (doubt || alike === 0) return doubt ?? wrongKind(place, use, kinds)
  return quotedNumber(place, use) ?? quotedPattern(place, use) ?? misspeltDate(place, use, fold)
}

/** An operator inside a value, as in `{ address: { zip: { $gt: 1 } } }`, is part of that value. */
function buriedOperator(place: Outline, { steps, operands }: Use): Doubt | undefined {
  const search = (value: Value, at: Outline | undefined, path: string[]): string[] | undefined => {
    for (const [name, inner] of isMap(value) ? Object.entries(value) : []) {
      const known = at?.fields.get(name)
      const found = !known && FILTER_OPERATOR.test(name) ? [...path, name] : search(inner, known, [...path, name])
      if (found) return found
    }
    return undefined
  }
  const [names] = operands.flatMap(({ value }) => [search(value, place, [])].filter((path) => path !== undefined))
  if (!names) return undefined
  const operator = names.pop()!
  const dotted = quote(spell([...steps, ...names.map((name) => ({ name, lists: 0 }))]))
  const advice =
    operator === '$elemMatch'
      ? 'give each $elemMatch its own filter under $and'
      : `write {${dotted}: {"${operator}": ...}}`
  return { word: () => `${operator} inside a value is compared as data, not run; ${advice}`, isLikely: true }
}

/** `$type` looks at a list itself, where MongoDB's also looks at its elements. */
export function typeOfElements(place: Outline, { steps, kinds = [] }: Use): Doubt | undefined {
  if (kinds.some((kind) => kind === 'null' || place.count(kind) > 0)) return undefined
  if (!kinds.some((kind) => place.elements?.count(kind))) return undefined
  const last = steps[steps.length - 1]
  const each = quote(spell(steps.with(-1, { ...last, lists: last.lists + 1 })))
  return {
    word: () =>
      `${quote(spell(steps))} holds ${describeKinds([place])}, and $type tests a list itself; write ${each} for its elements`,
    isLikely: true,
  }
}

/** A bucket leaves values of any other kind as they are, each in a group of its own. */
export function judgeBucket(place: Outline, { steps, kinds = [] }: Use): Doubt | undefined {
  if (place.kinds.length === 0 || place.count(kinds[0]) > 0) return undefined
  return {
    word: (none) =>
      `${quote(spell(steps))} holds ${describeKinds([place])}, and ${none} has a ${kinds[0]} there, so the bucket ` +
      'groups nothing; prefix is for strings, and width for numbers',
    isLikely: true,
    missingKinds: kinds,
  }
}

/** Where the field is a list in some documents only, it takes a sign that the lists were meant too. */
function againstLists(place: Outline, use: Use, alike: number): Doubt | undefined {
  const { steps, operands } = use
  const lists = place.count('list')
  if (lists === 0) return undefined
  // The outline does not tell one position of a list from another.
  if (alike > 0 && steps.some(({ name }) => isPosition(name))) return undefined
  if (alike > lists && !dividesElements(place, use)) return undefined
  if (alike > 0 && !operands.some(({ kind }) => place.elements?.count(kind))) return undefined
  const last = steps[steps.length - 1]
  const each = quote(spell(steps.with(-1, { ...last, lists: last.lists + 1 })))
  return {
    word: () =>
      `${quote(spell(steps))} holds ${describeKinds([place])}, and a list is compared as a whole, not by its ` +
      `elements; write ${each} for any element${alike > 0 ? ', in an $or with this test for the other values' : ''}`,
    isLikely: true,
    isWitnessed: alike > 0,
  }
}

/** Whether the comparison would say otherwise of an element than it does of the list. */
function dividesElements({ elements }: Outline, { within }: Use): boolean {
  if (!elements || !within) return false
  const holds = (value: Value): boolean =>
    contains(within.intervals, within.fold ? folded(encode(value), 0) : encode(value), 0)
  const ofList = holds([])
  return [...elements.examples].some((example) => holds(example) !== ofList)
}

function wrongKind(place: Outline, { steps, operands }: Use, kinds: KindName[]): Doubt {
  const [operand] = operands
  const path = spell(steps)
  const wrapper = place.fields.size === 1 ? [...place.fields.keys()].find((name) => name.startsWith('$')) : undefined
  const meant = convert(operand, place)
  const advice =
    wrapper !== undefined
      ? `they are Extended JSON, so compare ${quote(spell([...steps, { name: wrapper, lists: 0 }]))}`
      : meant !== undefined
        ? `write ${quote(meant)}${caveat(operand, meant)}`
        : undefined
  const shown = operand.edge === 'pattern' ? 'a pattern, which matches only strings' : quote(operand.value)
  return {
    word: (none) =>
      `${quote(path)} holds ${describeKinds([place])} and is compared with ${shown}, but ${none} has ` +
      `${operand.kind === 'bytes' ? 'bytes' : `a ${operand.kind}`} there${advice ? `; ${advice}` : ''}`,
    isLikely: advice !== undefined,
    missingKinds: kinds,
  }
}

/** A field of numbers often has a few strings, such as "unknown", that do not make "5" any more right. */
function quotedNumber(place: Outline, { steps, operands }: Use): Doubt | undefined {
  const isQuoted = ({ value }: Operand): boolean => typeof value === 'string' && NUMERAL.test(value)
  if (place.hasNumerals || place.count('number') < place.count('string') || !operands.every(isQuoted)) return undefined
  const meant = convert(operands[0], place)
  if (meant === undefined) return undefined
  return {
    word: (none) =>
      `${quote(spell(steps))} holds mostly numbers and is compared with ${quote(operands[0].value)}, but ${none} ` +
      `has a number in quotes there; write ${quote(meant)}`,
    isLikely: true,
  }
}

/** JSON has no regular expressions, so one that is typed into a filter arrives as text. */
function quotedPattern({ examples }: Outline, { operands }: Use): Doubt | undefined {
  const text = operands.find(({ value, edge }) => edge === 'equal' && typeof value === 'string' && SLASHED.test(value))
    ?.value as string | undefined
  if (!text || [...examples].some((example) => typeof example === 'string' && example.startsWith('/'))) return undefined
  const end = text.lastIndexOf('/')
  const pattern = { $regex: text.slice(1, end), ...(end < text.length - 1 && { $options: text.slice(end + 1) }) }
  return { word: () => `${quote(text)} is compared as text; for a pattern, write ${quote(pattern)}`, isLikely: true }
}

function caveat({ value, edge }: Operand, meant: Value): string {
  return edge !== 'equal' && typeof value === 'number' && meant === String(value)
    ? ', though "10" sorts before "9"'
    : ''
}

/** The operand as a value of the kind that the field holds, if it plainly stands for one. */
function convert({ value, edge }: Operand, place: Outline): Value | undefined {
  if (edge === 'pattern' || edge === 'prefix') return undefined
  const [date] = place.dates?.values() ?? []
  if (isMap(value)) {
    const [name, ...others] = Object.keys(value)
    if (name && [name, ...others].every((bare) => FILTER_OPERATOR.test(`$${bare}`)))
      return Object.fromEntries(Object.entries(value).map(([bare, operand]) => [`$${bare}`, operand]))
    if (!name?.startsWith('$') || others.length > 0) return undefined
    const inner = getField(value, name)!
    const kind = kindName(inner)
    if (place.count(kind) === 0) return convert({ value: inner, kind, edge }, place)
    const instant = typeof inner === 'string' && date !== undefined ? instantOf(inner) : undefined
    return instant === undefined ? inner : (spellLike(instant, date) ?? inner)
  }
  if (typeof value === 'object') return undefined
  if (typeof value === 'number' && date !== undefined) {
    // As a time since 1970 it would fall in the first three hours, so a year is meant.
    if (Number.isInteger(value) && value >= 1000 && value <= 9999) return String(value)
    return spellLike(Math.abs(value) < SECONDS_END ? value * 1000 : value, date)
  }
  const text = String(value)
  if (place.count('number') > 0) {
    if (typeof value === 'boolean') return Number(value)
    if (NUMERAL.test(text)) return /^-?\d{16,19}$/.test(text) ? BigInt(text) : Number(text)
    const instant = instantOf(text)
    const example = [...place.examples].find((example) => typeof example === 'number' && example > 1e8)
    if (instant !== undefined && example) return Number(example) < SECONDS_END ? instant / 1000 : instant
  }
  if (place.count('boolean') > 0 && /^(true|false|0|1)$/.test(text)) return text === 'true' || text === '1'
  const like = typeof value === 'boolean' ? /^(true|false)$/ : /^-?\d+(\.\d+)?$/
  const isSpeltOut = [...place.examples].some((example) => typeof example === 'string' && like.test(example))
  return isSpeltOut && typeof value !== 'string' ? text : undefined
}

/** A date is doubted only if every string in the field is a date, and it suits none of their spellings. */
function misspeltDate({ dates }: Outline, { steps, operands }: Use, fold: boolean): Doubt | undefined {
  if (!dates?.size) return undefined
  const models = [...dates.values()]
  for (const { value, edge } of operands) {
    if (typeof value !== 'string') continue
    const text = fold ? value.toUpperCase() : value
    if (!models.every((model) => dateAdvice(text, edge, model))) continue
    return {
      word: () =>
        `${quote(spell(steps))} holds dates spelt like ${quote(models[0])}, which are compared with ${quote(text)} ` +
        `as text; ${dateAdvice(text, edge, models[0])}`,
      isLikely: true,
    }
  }
  return undefined
}
