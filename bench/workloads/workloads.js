/**
 * The workloads, as data that every peer works from:
 *
 * - `collection`, `key` and `indexes`: the layout. Each index is on one field, which may be a dotted path.
 * - `fields`: the field that each kind of query asks about.
 * - `document(i, docs)`: number `i` of a collection of `docs`, so any process can name one without reading the file.
 * - `fingerprint(document)`: a whole number, which the peers add up to show that their answers agree.
 * - `docs` and `finds`: how many documents are loaded, and how many equality finds are timed.
 * - `targets`: our figure over SQLite's.
 */
import { log } from './log.js'
import { orders } from './orders.js'
import { students } from './students.js'

const TARGETS = {
  load: 0.65,
  get: 0.7,
  find: 1,
  range: 1.5,
  count: 0.05,
  scan: 1,
  append: 1.5,
  put: 1.3,
  loadDisk: 1.7,
  putDisk: 1.8,
}

// A find of orders returns many documents, so fewer are timed. The target for `root` is what a put alone took in format 1.
const DESCRIPTIONS = {
  students: { ...students, docs: 1_000_000, finds: 100_000, targets: { ...TARGETS, root: 2.5 } },
  orders: { ...orders, docs: 500_000, finds: 20_000, targets: { ...TARGETS, root: 4.1 } },
  log: { ...log, docs: 500_000, finds: 50_000, targets: TARGETS },
  'small-orders': { ...orders, docs: 20_000, finds: 20_000, targets: { ...TARGETS, load: 1.1, root: 3.5 } },
}

export const WORKLOADS = Object.fromEntries(
  Object.entries(DESCRIPTIONS).map(([name, description]) => [name, { name, ...description }]),
)

export const layoutOf = ({ key, indexes }) => ({ primaryKey: [key], indexes: indexes.map((field) => [field]) })

export const valueAt = (document, path) => path.split('.').reduce((value, name) => value[name], document)
