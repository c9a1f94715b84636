/** Groups of plain objects, with sums as fractions of BigInts that the engine's own parser rounds. */
import { compare, comparing, matches, NO_LIST, read, readAll } from '../../helpers/model.js'

const UNIT = 2n ** 1074n
const DIGITS = 1200
const isNumber = (value) => typeof value === 'number' || typeof value === 'bigint'

/** In units of the least float. */
function units(value) {
  let unit = UNIT
  for (; typeof value === 'number' && !Number.isInteger(value); value *= 2) unit /= 2n
  return BigInt(value) * unit
}

const exact = (terms) => terms.reduce((sum, term) => sum + units(term), 0n)
const rounded = (above, below) => Number(`${(above * 10n ** BigInt(DIGITS)) / below}e-${DIGITS}`) + 0

/** A whole number within 64 bits is a BigInt unless it is safe, as in keys. */
function plain(value) {
  if (Array.isArray(value)) return value.map(plain)
  const isWide = typeof value === 'number' && Math.abs(value) >= 2 ** 53 && value >= -(2 ** 64) && value < 2 ** 64
  return isWide ? BigInt(value) : value
}

export function totalOf(terms) {
  const sum = exact(terms)
  const whole = sum / UNIT
  const isWide = sum % UNIT === 0n && !Number.isSafeInteger(Number(whole)) && whole >= -(2n ** 64n) && whole < 2n ** 64n
  return isWide ? whole : rounded(sum, UNIT)
}

export const meanOf = (terms) => (terms.length > 0 ? rounded(exact(terms), UNIT * BigInt(terms.length)) || 0 : null)

function bucketOf(value, { prefix, width }) {
  if (prefix && typeof value === 'string') return [...value].slice(0, prefix).join('')
  if (!width || !isNumber(value)) return plain(value)
  const step = units(width)
  return totalOf([(units(value) - (((units(value) % step) + step) % step)) / UNIT])
}

const valuesAt = (doc, path) =>
  (path.includes('[]') ? readAll(doc, path) : [read(doc, path)]).filter((v) => v !== NO_LIST).map((v) => v ?? null)

/** For whole widths, and fields that share no list. */
export function modelGroups(docs, { filter = {}, by = [], sum = [], avg = [], min = [], max = [], fold = false }) {
  const fields = by.map((entry) => (typeof entry === 'string' ? { field: entry } : entry))
  const order = (a, b) => comparing(fold)(a, b) || compare(a, b)
  const groups = by.length > 0 ? [] : [{ key: [], members: new Set() }]
  for (const doc of docs.filter((doc) => matches(doc, filter, fold))) {
    const keys = fields.reduce(
      (starts, rule) => starts.flatMap((start) => valuesAt(doc, rule.field).map((v) => [...start, bucketOf(v, rule)])),
      [[]],
    )
    for (const key of keys) {
      let group = groups.find((other) => comparing(fold)(other.key, key) === 0)
      if (!group) groups.push((group = { key, members: new Set() }))
      if (compare(key, group.key) < 0) group.key = key
      group.members.add(doc)
    }
  }
  return groups
    .sort((a, b) => order(a.key, b.key))
    .map(({ key, members }) => {
      const figure = (name, paths, of) => {
        const values = (path) => [...members].flatMap((doc) => valuesAt(doc, path)).filter((value) => value !== null)
        return paths.length > 0 && { [name]: Object.fromEntries(paths.map((path) => [path, of(values(path))])) }
      }
      return {
        by: Object.fromEntries(fields.map(({ field }, i) => [field, key[i]])),
        count: members.size,
        ...figure('sum', sum, (values) => totalOf(values.filter(isNumber))),
        ...figure('avg', avg, (values) => meanOf(values.filter(isNumber))),
        ...figure('min', min, (values) => plain(values.sort(order)[0] ?? null)),
        ...figure('max', max, (values) => plain(values.sort(order).at(-1) ?? null)),
      }
    })
}
