/** The meaning of queries, written naively over decoded values, with nothing shared with the source. */
import { CID } from 'multiformats/cid'

function kind(value) {
  if (value === null) return 0
  if (typeof value === 'boolean') return 1
  if (typeof value === 'number' || typeof value === 'bigint') return 2
  if (typeof value === 'string') return 3
  if (value instanceof Uint8Array) return 4
  if (Array.isArray(value)) return 5
  return value instanceof CID ? 7 : 6
}

const utf8 = (text) => Buffer.from(text)
const flatEntries = (map) =>
  Object.entries(map)
    .sort(([a], [b]) => utf8(a).length - utf8(b).length || Buffer.compare(utf8(a), utf8(b)))
    .flat(1)

export function compare(a, b) {
  if (kind(a) !== kind(b)) return kind(a) - kind(b)
  if (kind(a) <= 2) return a < b ? -1 : a > b ? 1 : 0
  if (kind(a) === 3) return Buffer.compare(utf8(a), utf8(b))
  if (kind(a) === 4) return Buffer.compare(a, b)
  if (kind(a) === 7) return Buffer.compare(a.bytes, b.bytes)
  if (kind(a) === 6) return compare(flatEntries(a), flatEntries(b))
  for (let i = 0; i < a.length && i < b.length; i++) if (compare(a[i], b[i])) return compare(a[i], b[i])
  return a.length - b.length
}

export function read(value, path) {
  for (const name of path.split('.')) {
    const isContainer = kind(value ?? null) === 6 || (Array.isArray(value) && /^\d+$/.test(name))
    value = isContainer && Object.hasOwn(value, name) ? value[name] : undefined
  }
  return value
}

const isOperators = (operand) => kind(operand) === 6 && Object.keys(operand).some((key) => key[0] === '$')

function holds(found, operand) {
  const value = found ?? null
  if (!isOperators(operand)) return compare(value, operand) === 0
  const equals = (other) => compare(value, other) === 0
  const ranged = (test) => (bound) => kind(value) === kind(bound) && test(compare(value, bound))
  const operators = {
    $eq: equals,
    $ne: (other) => !equals(other),
    $gt: ranged((order) => order > 0),
    $gte: ranged((order) => order >= 0),
    $lt: ranged((order) => order < 0),
    $lte: ranged((order) => order <= 0),
    $in: (list) => list.some(equals),
    $nin: (list) => !list.some(equals),
    $exists: (wanted) => wanted === (found !== undefined),
    $prefix: (start) => typeof value === 'string' && value.startsWith(start),
    $not: (inner) => !holds(found, inner),
    $all: (list) =>
      Array.isArray(value) && list.length > 0 && list.every((x) => value.some((y) => compare(x, y) === 0)),
    $elemMatch: (inner) =>
      Array.isArray(value) && value.some((x) => (isOperators(inner) ? holds(x, inner) : matches(x, inner))),
  }
  return Object.entries(operand).every(([name, argument]) => operators[name](argument))
}

export function matches(doc, filter) {
  return Object.entries(filter).every(([key, operand]) => {
    if (key === '$and') return operand.every((part) => matches(doc, part))
    if (key === '$or') return operand.some((part) => matches(doc, part))
    return key === '$not' ? !matches(doc, operand) : holds(read(doc, key), operand)
  })
}

export function bySort(sort) {
  return (a, b) => {
    for (const [path, direction] of Object.entries(sort)) {
      const order = compare(read(a, path) ?? null, read(b, path) ?? null)
      if (order) return order * direction
    }
    return 0
  }
}

const LINK = CID.parse('bafyreidwx2fvfdiaox32v2mnn6sxu3j4qoxeqcuenhtgrv5qv6litfnmoe')

// Few enough that ties and equalities are common.
export const AWKWARD_VALUES = [
  [null, true, false, 0, 1, 2, -1, -1000, 0.5, -0.5, 1000, 1e300, 2 ** 60, 2n ** 60n, 2n ** 60n + 1n, -(2n ** 63n)],
  ['', 'a', 'a\0', 'a\0b', 'ab', 'b', 'Bob', 'Alice', '\uffff', '\u{10000}', '\u{1f600}', 'a'.repeat(30)],
  [new Uint8Array(0), Uint8Array.of(0), Uint8Array.of(1, 2), LINK, {}, { x: 1 }, { x: 'a' }, { x: 1, yy: [2] }],
  [[], [1], [1, 2], [[1]], ['a', null], [{ x: 1 }, { x: 2 }]],
].flat(1)

const FIELDS = ['a', 'b', 'c', 'm.x']

/** Random documents, indexes and queries over one small vocabulary. */
export function world({ below, pick, times, chance, shuffled }) {
  const value = () => (chance(0.5) ? pick([0, 1, 2, 'a', 'ab', null]) : pick(AWKWARD_VALUES))
  const maybe = (name, make) => (chance(0.85) ? { [name]: make() } : {})
  const operator = () =>
    pick([
      () => ({ $eq: value() }),
      () => ({ $ne: value() }),
      () => ({ [pick(['$gt', '$gte', '$lt', '$lte'])]: value() }),
      () => ({ [pick(['$gt', '$gte'])]: value(), [pick(['$lt', '$lte'])]: value() }),
      () => ({ [pick(['$in', '$in', '$nin'])]: times(below(4), value) }),
      () => ({ $exists: chance(0.5) }),
      () => ({ $prefix: pick(['', 'a', 'a\0', 'B', '\u{10000}']) }),
      () => ({ $not: operator() }),
    ])()
  const onList = () =>
    pick([
      () => ({ $all: times(below(3), value) }),
      () => ({ $elemMatch: operator() }),
      () => ({ $elemMatch: operator(), $all: [value()] }),
      () => ({ $elemMatch: { x: value() } }),
      value,
    ])()
  const filter = (depth = 0) =>
    Object.fromEntries(
      times(depth + below(3 - depth), () => {
        if (depth < 2 && chance(0.2)) {
          return chance(0.2)
            ? ['$not', filter(depth + 1)]
            : [pick(['$or', '$or', '$and']), times(1 + below(3), () => filter(depth + 1))]
        }
        if (chance(0.25)) return ['tags', onList()]
        if (chance(0.1)) return ['id', chance(0.5) ? below(40) : { $gte: below(40) }]
        return [pick([...FIELDS, 'a.x', 'b.0']), chance(0.45) ? value() : operator()]
      }),
    )
  return {
    doc: (id) => ({
      id,
      group: id % 3,
      ...maybe('a', value),
      ...maybe('b', value),
      ...maybe('c', () => below(3)),
      ...maybe('m', () => ({ x: value() })),
      ...maybe('tags', () => (chance(0.9) ? times(below(4), value) : value())),
    }),
    primaryKey: () => pick([['id'], ['id'], ['group', 'id'], []]),
    index: () => shuffled([...FIELDS, 'tags[]']).slice(0, 1 + below(3)),
    filter: () => filter(),
    sort: () => {
      const direction = pick([1, -1])
      const fields = shuffled([...FIELDS, 'id', 'group']).slice(0, below(3))
      return Object.fromEntries(fields.map((field) => [field, chance(0.8) ? direction : -direction]))
    },
  }
}

/** A collection of random documents with random indexes, some made before the load and some after. */
export async function randomCollection(db, random, size) {
  const make = world(random)
  const docs = random.times(size, make.doc)
  const collection = await db.collection('things', { primaryKey: make.primaryKey() })
  for (let i = random.below(3); i > 0; i--) await collection.createIndex(make.index())
  await collection.putMany(docs)
  for (let i = random.below(4); i > 0; i--) await collection.createIndex(make.index())
  return { make, docs, collection }
}
