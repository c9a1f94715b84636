/**
 * A log of events, about 330 bytes a line, in many shapes. `id` is random text, and `at` rises. Each of 40 kinds has its
 * own fields, some of them optional, and a quarter of the events have a map of labels out of 600 possible names.
 */
import { randomSource } from '../harness/random.js'

const FIRST_AT = Date.UTC(2025, 0, 1)
const EVENTS_PER_REQUEST = 4
const KINDS = 40
const LABELS = 600
const WORDS = 'cache queue retry socket token shard lease index batch route quota frame'.split(' ')

function valueOf(below, type) {
  if (type === 0) return below(100_000)
  if (type === 1) return below(2) === 0
  return type === 2 ? below(1e6) / 1000 : `${WORDS[below(WORDS.length)]}-${below(5000)}`
}

function event(i, docs) {
  const below = randomSource(i)
  const kind = below(KINDS)
  const made = {
    id: `${below(2 ** 30).toString(36)}${below(2 ** 30).toString(36)}-${i.toString(36)}`,
    at: new Date(FIRST_AT + 250 * i + below(250)).toISOString(),
    request: `r${below(Math.ceil(docs / EVENTS_PER_REQUEST))}`,
    kind: `${WORDS[kind % WORDS.length]}.${kind}`,
    micros: below(1e6),
    message: Array.from({ length: 3 + below(8) }, () => WORDS[below(WORDS.length)]).join(' '),
  }
  for (let field = 0; field < 4 + (kind % 7); field++)
    if (field < 2 || below(3) > 0)
      made[`${WORDS[(kind + field) % WORDS.length]}_${kind}`] = valueOf(below, (kind + field) % 4)
  if (below(4) === 0)
    made.labels = Object.fromEntries(
      Array.from({ length: 2 + below(8) }, () => [`label${below(LABELS)}`, valueOf(below, 3)]),
    )
  return made
}

export const log = {
  collection: 'events',
  key: 'id',
  indexes: ['request', 'at'],
  fields: { find: 'request', range: 'at', count: 'at', scan: 'micros' },
  document: event,
  fingerprint: ({ id, micros, message, labels = {} }) =>
    id.charCodeAt(1) + micros + message.length + Object.keys(labels).length,
}
