/** What the peers are asked. A sample is made in the parent process, so that making it costs a peer no time or memory. */
import { valueAt } from '../workloads/workloads.js'
import { randomSource } from './random.js'

/** The `times` arguments for a kind of work, the same on every call. */
export function sampleFor(work, times, { key, fields, document, docs }) {
  const random = randomSource(-1)
  const storedValue = (field) => valueAt(document(random(docs), docs), field)
  const added = (i) => document(docs + i, docs)
  const replacement = (i) => ({ ...added(i), [key]: storedValue(key) })
  const repeat = (make, length = times) => Array.from({ length }, (_, i) => make(i))

  /** Of every ten steps, eight are gets, one a find and one a put. Every other put replaces a document. */
  function mixedStep(i) {
    if (i % 10 === 4) return ['find', storedValue(fields.find)]
    if (i % 10 === 9) return ['put', i % 20 === 9 ? added(i) : replacement(i)]
    return ['get', storedValue(key)]
  }

  switch (work) {
    case 'get':
      return repeat(() => storedValue(key))
    case 'find':
    case 'range':
    case 'scan':
      return repeat(() => storedValue(fields[work]))
    case 'count': {
      const sorted = repeat(() => storedValue(fields.count), 21 * times).sort((a, b) => (a < b ? -1 : Number(a > b)))
      return sorted.slice(10 * times, 11 * times)
    }
    case 'put':
    case 'root':
      return repeat(added)
    case 'churn':
      return repeat(replacement)
    case 'mixed':
      return repeat(mixedStep)
    default:
      return []
  }
}
