/**
 * The browser's workloads, in the form of ../workloads/workloads.js, each with three indexes. `query` is the kind of
 * find that is timed: `find` asks for a value of its field, and `range` for what follows a value, in order.
 */
import { randomSource } from '../harness/random.js'
import { orders } from '../workloads/orders.js'

export const PAGE_SIZE = 50

const WORDS =
  'call send check review draft order plan fix the a new old weekly report invoice meeting supplier budget before after'.split(
    ' ',
  )

/** A flat document of about 200 bytes. Each team has a page of them, scattered among the keys. */
function task(i, docs) {
  const random = randomSource(i)
  const repeat = (length, make) => Array.from({ length }, make)
  return {
    id: i,
    team: `team-${i % Math.floor(docs / PAGE_SIZE)}`,
    priority: random(90),
    due: random(1e9),
    done: random(2) === 0,
    token: repeat(32, () => random(36).toString(36)).join(''),
    text: repeat(14, () => WORDS[random(WORDS.length)]).join(' '),
  }
}

export const WORKLOADS = {
  flat: {
    collection: 'tasks',
    key: 'id',
    indexes: ['team', 'priority', 'due'],
    query: 'find',
    fields: { find: 'team' },
    document: task,
  },
  orders: { ...orders, indexes: [...orders.indexes, 'address.city'], query: 'range' },
}

export const documentsOf = ({ document, docs }) => Array.from({ length: docs }, (_, i) => document(i, docs))
