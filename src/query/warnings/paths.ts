/** Follows a path through the outline of a collection, and says where it goes astray. */
import { nearest } from '../../base/suggest.js'
import { isPosition, splitPath } from '../../codec/path/field-path.js'
import { describeKinds, type Doubt, quote } from './doubt.js'
import type { Outline } from './outline.js'
import { spell, type Step, type Use } from './uses.js'

/** Looking for a near name is quadratic in the length of each. */
const MAX_CANDIDATES = 2000
/** This many values and no list among them are good evidence that a field holds none. */
const MANY_VALUES = 10

/** The places that a path leads to, or why it leads nowhere. No places and no doubt means that nothing is known. */
export function follow(root: Outline, use: Use): Outline[] | Doubt {
  let places = [root]
  for (const [at, step] of use.steps.entries()) {
    const { name, lists, entered = 0 } = step
    const named = fieldsOf(places, name)
    const literal: Outline[] = []
    for (let marks = 1; marks <= lists; marks++) {
      const fields = fieldsOf(places, name + '[]'.repeat(marks))
      if (fields.some(({ isHidden }) => isHidden)) return hiddenField(use, at, marks)
      literal.push(...elementsOf(fields, lists - marks))
    }
    const isFound = named.length + literal.length > 0
    const doubt = intoList(places, use, at, isFound) ?? (isFound ? undefined : missingField(root, places, use, at))
    if (doubt) return doubt
    const spelt = [...elementsOf(named, lists), ...literal]
    places = elementsOf(spelt, entered)
    if (places.length > 0) continue
    const isSpelt = spelt.length === 0
    for (let depth = 0; depth < (isSpelt ? lists : entered); depth++) {
      const path = [...use.steps.slice(0, at), { name, lists: isSpelt ? depth : lists + depth }]
      const advice = isSpelt ? `write ${quote(spell(use.steps.with(at, { ...step, lists: depth })))}` : undefined
      const doubt = neverList(elementsOf(isSpelt ? named : spelt, depth), path, advice)
      if (doubt) return doubt
    }
    break
  }
  return places
}

/** For `[]`, `$all`, `$elemMatch` and `$size`. */
export function neverList(places: Outline[], steps: readonly Step[], advice?: string): Doubt | undefined {
  if (places.every(({ kinds }) => kinds.length === 0) || places.some((place) => place.count('list') > 0))
    return undefined
  advice ??= '$all, $elemMatch and $size match only lists'
  return {
    word: (none) => `${none} has a list at ${quote(spell(steps))}, which holds ${describeKinds(places)}; ${advice}`,
    isLikely: places.some((place) => place.kinds.some((kind) => place.count(kind) >= MANY_VALUES)),
    missingKinds: ['list'],
  }
}

function fieldsOf(places: Outline[], name: string): Outline[] {
  const found: Outline[] = []
  for (const { fields, elements } of places) {
    const field = fields.get(name)
    if (field) found.push(field)
    if (elements && isPosition(name)) found.push(elements)
  }
  return found
}

function elementsOf(places: Outline[], depth: number): Outline[] {
  for (; depth > 0; depth--) places = places.flatMap(({ elements }) => elements ?? [])
  return places
}

function hiddenField({ steps }: Use, at: number, marks: number): Doubt {
  const { name, lists } = steps[at]
  const escaped = steps.with(at, { ...steps[at], name: name + '[]'.repeat(marks), lists: lists - marks })
  return {
    word: () =>
      `${quote(spell(steps))} means the elements of the list ${quote(name)}, which hides the field named ` +
      `${quote(escaped[at].name)} beside it; for that field, escape it as ${quote(spell(escaped))}`,
    isLikely: true,
    isWitnessed: true,
  }
}

/** A name that is asked of a list, which has only positions. */
function intoList(places: Outline[], { steps, role }: Use, at: number, isFound: boolean): Doubt | undefined {
  const { name } = steps[at]
  if (!places.some((place) => place.count('list') > 0) || isPosition(name)) return undefined
  let depth = 1
  while (elementsOf(places, depth).length > 0 && fieldsOf(elementsOf(places, depth), name).length === 0) depth++
  const isInElements = elementsOf(places, depth).length > 0
  if (!isInElements && (isFound || places.some((place) => place.count('map') > 0))) return undefined
  // Where maps and lists are mixed, a position, or anything but a comparison, may well be meant for the maps.
  if (isFound && (steps.some((step) => isPosition(step.name)) || role !== 'comparison')) return undefined
  if (!isInElements) depth = 1
  const list = steps.slice(0, at)
  const meant = isInElements ? name : nearName(name, elementsOf(places, 1))
  const rest = steps.slice(at).with(0, { ...steps[at], name: meant ?? name })
  const through = [...list.with(-1, { ...list[at - 1], lists: list[at - 1].lists + depth }), ...rest]
  const first = [...list, ...Array<Step>(depth).fill({ name: '0', lists: 0 }), ...rest]
  const advice =
    name === 'length' && !isInElements
      ? 'use $size for its length'
      : role === 'sort'
        ? `sort by one element, as in ${quote(spell(first))}`
        : `write ${quote(spell(through))} for its elements`
  return {
    word: () => `${quote(spell(steps))} runs into the list ${quote(spell(list))}; ${advice}`,
    isLikely: true,
    isWitnessed: isFound,
  }
}

function missingField(root: Outline, places: Outline[], use: Use, at: number): Doubt | undefined {
  const { steps, role } = use
  const { name } = steps[at]
  if (role === 'sort' && name.endsWith('[]')) return sortThroughList(use, at)
  // Nulls and empty lists say nothing of what belongs inside them.
  const isUnknown = (place: Outline): boolean =>
    place.isOpen || place.kinds.length === 0 || (place.count('list') > 0 && isPosition(name))
  if (places.some(isUnknown)) return undefined
  const near = nearName(name, places)
  const isSlip = near !== undefined && isSlipFor(name, near)
  if ((role === 'presence' || role === 'type') && !isSlip) return undefined
  return {
    word: (none) => {
      const meant = near === undefined ? elsewhere(root, steps) : steps.with(at, { ...steps[at], name: near })
      const position = /\[(\d+)\]/g
      const hint = position.test(name)
        ? `; a position is written as in ${quote(spell(steps).replace(position, '.$1'))}`
        : meant
          ? `; did you mean ${quote(spell(meant))}?`
          : places.some((place) => place.count('map') > 0)
            ? '; if that is to be expected, index it or put it in the schema'
            : `; ${quote(spell(steps.slice(0, at)))} holds ${describeKinds(places)}`
      return `${none} has the field ${quote(spell(steps))}${hint}`
    },
    isLikely: isSlip,
    missingName: name,
  }
}

function sortThroughList({ steps }: Use, at: number): Doubt {
  const written = steps.map(({ name }, i) => (name.endsWith('[]') ? name : spell([steps[i]]))).join('.')
  const first = splitPath(written).flatMap(({ name, lists }) =>
    [name, ...Array<string>(lists).fill('0')].map((name) => ({ name, lists: 0 })),
  )
  return {
    word: (none) =>
      `a sort takes ${quote(written)} literally, and ${none} has a field named ${quote(steps[at].name)}; ` +
      `sort by one element, as in ${quote(spell(first))}`,
    isLikely: true,
  }
}

function nearName(name: string, places: Outline[]): string | undefined {
  return nearest(name, places.flatMap(({ fields }) => [...fields.keys()]).slice(0, MAX_CANDIDATES))
}

/** The shallowest field that has the path's last name, or that has the whole path, dots and all, for its name. */
function elsewhere(root: Outline, steps: readonly Step[]): Step[] | undefined {
  const last = steps[steps.length - 1]
  const dotted = steps.map(({ name }) => name).join('.')
  if (root.fields.has(dotted)) return [{ ...last, name: dotted }]
  const queue: [Outline, Step[]][] = [[root, []]]
  for (const [{ fields, elements }, path] of queue) {
    if (fields.has(last.name)) return [...path, last]
    if (queue.length > MAX_CANDIDATES) continue
    for (const [name, field] of fields) queue.push([field, [...path, { name, lists: 0 }]])
    if (elements) queue.push([elements, path.with(-1, { ...path.at(-1)!, lists: path.at(-1)!.lists + 1 })])
  }
  return undefined
}

/**
 * Whether two names are too alike to be two fields: they differ in case, in separators, or by one slip of a finger.
 * `line1` and `line2`, `tag` and `tags`, and `date` and `rate` are not.
 */
function isSlipFor(name: string, known: string): boolean {
  const [a, b] = [name, known].map((text) => text.toLowerCase().replace(/(?<=.)[_ -]/g, ''))
  if (a === b) return true
  const shorter = Math.min(a.length, b.length)
  let start = 0
  while (a[start] === b[start]) start++
  let end = 0
  while (start + end < shorter && a.at(-1 - end) === b.at(-1 - end)) end++
  const [x, y] = [a, b].map((text) => text.slice(start, text.length - end))
  if (/\d/.test(x + y)) return false
  if (x.length === 2 && y === x[1] + x[0]) return shorter >= 3
  if (x.length > 1 || y.length > 1) return false
  return start > 0 && end > 0 && shorter >= (x.length === y.length ? 6 : 4)
}
