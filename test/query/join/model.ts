/** Random related collections and lookups, and what a lookup means, worked out on plain arrays. */
import { bySort, compare, matches } from '../../helpers/model.js'

const KEYS = { a: ['id'], b: ['id'], pairs: ['x', 'y'] }
const INDEXES = [['ref'], ['ref', 'n'], ['n', 'ref'], ['n'], ['refs[]'], ['x', 'y'], ['y']]

export async function randomWorld(db, { below, pick, times, chance, shuffled }, size) {
  const key = () => pick([below(12), below(size), below(size), `k${below(3)}`, null, undefined])
  const pair = () => ({ x: below(4), y: below(size >> 2) })
  const rest = () => ({
    ...{ ref: key(), n: below(4), pair: Object.values(pair()) },
    ...{ refs: times(below(4), () => key() ?? null), lines: times(below(3), pair) },
  })
  const make = {
    a: (i) => ({ id: i < 3 ? `k${i}` : i, ...pair(), ...rest() }),
    b: (id) => ({ id, ...pair(), ...rest() }),
    pairs: (i) => ({ x: i % 4, y: i >> 2, id: i, ...rest() }),
  }
  const [docs, collections] = [{}, {}]
  for (const [name, primaryKey] of Object.entries(KEYS)) {
    docs[name] = JSON.parse(JSON.stringify(times(size, make[name])))
    collections[name] = await db.collection(name, { primaryKey })
    await collections[name].putMany(docs[name].slice(10))
    for (const fields of shuffled(INDEXES).slice(0, below(5)))
      if (name !== 'pairs' || fields[0] !== 'x') await collections[name].createIndex(fields)
  }
  // In a folder, these stay in the log.
  for (const name of Object.keys(KEYS)) for (const doc of docs[name].slice(0, 10)) await collections[name].put(doc)

  const lookup = (levels) => ({
    ...pick([
      { from: pick(['a', 'b']), localField: pick(['ref', 'refs[]']) },
      {
        from: pick(['a', 'b']),
        localField: pick(['id', 'ref', 'refs[]']),
        foreignField: pick(['ref', 'refs[]', 'id']),
      },
      { from: 'pairs', localField: pick([['x', 'y'], 'pair', ['lines[].x', 'lines[].y'], ['x', 'lines[].y']]) },
      {
        from: pick(['a', 'pairs']),
        localField: ['x', 'y'],
        foreignField: pick([
          ['x', 'y'],
          ['n', 'refs[]'],
        ]),
      },
    ]),
    filter: pick([undefined, undefined, { n: 1 }, { n: { $gt: 0 } }, { $or: [{ n: 1 }, { y: 2 }] }, { ref: 3 }]),
    // alike.test.ts has ties.
    sort: pick([{ id: 1 }, { n: -1, id: -1 }]),
    limit: pick([undefined, undefined, 0, 1, 3]),
    lookup: levels > 1 && chance(0.3) ? lookups(levels - 1) : undefined,
  })
  const lookups = (levels = 2) => Object.fromEntries(times(1 + below(2), (i) => [['one', 'two'][i], lookup(levels)]))
  return { docs, collections, lookups, remake: (name, i) => JSON.parse(JSON.stringify(make[name](i))) }
}

/** Each way in which the document fills these paths. */
function keysOf(doc, fields) {
  const paths = [fields].flat()
  const list = paths.find((path) => path.includes('[]'))?.split('[]')[0]
  const valueOf = (path, element) =>
    !path.includes('[]') ? doc[path] : path.endsWith('[]') ? element : element[path.at(-1)]
  return (list ? doc[list] : [null])
    .map((element) => paths.map((path) => valueOf(path, element)))
    .filter((key) => key.every((value) => value != null))
}

export function joined(docs, doc, lookups) {
  const result = { ...doc }
  for (const [name, { from, localField, foreignField, filter = {}, sort, limit, lookup }] of Object.entries(
    lookups ?? {},
  )) {
    const keys = localField === 'pair' ? [doc.pair] : keysOf(doc, localField)
    const isRelated = (other) =>
      keysOf(other, foreignField ?? KEYS[from]).some((key) => keys.some((own) => compare(own, key) === 0))
    const related = docs[from].filter((other) => isRelated(other) && matches(other, filter)).sort(bySort(sort))
    const found = related.slice(0, limit).map((other) => joined(docs, other, lookup))
    result[name] = foreignField || String(localField).includes('[]') ? found : (found[0] ?? null)
  }
  return result
}
