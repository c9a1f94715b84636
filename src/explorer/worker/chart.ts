/** One figure for each group, as bars. */
import type { Collection, Group, GroupBy, GroupQuery, Value } from '../../main.js'
import type { ChartAnswer, Question } from '../messages.js'
import { warningsOn } from './absent-fields.js'
import { cellOf } from './cells.js'
import type { OpenDatabase } from './open-database.js'
import { planOfGroup } from './plans.js'
import { badQuestion, matchOf } from './question.js'

const MAX_BARS = 60
const FIGURES = { sum: 'Sum', avg: 'Mean', min: 'Minimum', max: 'Maximum' }

interface Figure {
  title: string
  field?: string
  query: GroupQuery
  sortKey: string
  valueIn(group: Group): Value
}

export async function drawChart(
  database: OpenDatabase,
  collection: Collection,
  question: Question,
): Promise<ChartAnswer> {
  const { by, order } = question
  const figure = figureOf(question)
  const query: GroupQuery = {
    ...matchOf(question),
    ...figure.query,
    by: by === undefined ? [] : [bucketOf(by, question)],
    sort: order === 'group' ? [] : [[figure.sortKey, -1]],
    limit: MAX_BARS + 1,
  }
  const asked = { collection: collection.name, group: true as const, ...query }
  const groups = (await database.reading(asked, () => collection.group(query))) as Group[]
  const bars = groups.slice(0, MAX_BARS).map((group) => {
    const value = figure.valueIn(group)
    const size = typeof value === 'number' || typeof value === 'bigint' ? Number(value) : 0
    return { label: cellOf(by === undefined ? 'All' : Object.values(group.by)[0]), value: cellOf(value), size }
  })
  const explanation = await collection.explainGroup(query)
  const warnings = await warningsOn(database, collection, {
    filter: query.filter ?? {},
    paths: [by, figure.field].filter((path) => path !== undefined),
    isBlank: bars.every(({ size }) => size === 0) || bars.every(({ label }) => label.text === 'null'),
    warnings: explanation.warnings,
  })
  const plan = planOfGroup({ ...explanation, warnings })
  return { view: 'chart', by, figure: figure.title, bars, hasMore: groups.length > MAX_BARS, plan }
}

function bucketOf(field: string, { width, prefix }: Question): GroupBy {
  if (width !== undefined && prefix !== undefined) throw badQuestion('give a number step or a text prefix, not both')
  if (width !== undefined) return { field, width: Number(width) }
  return prefix === undefined ? field : { field, prefix: Number(prefix) }
}

function figureOf({ figure = 'count', of: field }: Question): Figure {
  if (figure === 'count') return { title: 'Count', query: {}, sortKey: 'count', valueIn: ({ count }) => count }
  if (!Object.hasOwn(FIGURES, figure)) throw badQuestion('the figure must be count, sum, avg, min or max')
  const kind = figure as keyof typeof FIGURES
  if (field === undefined) throw badQuestion(`name the field to take the ${FIGURES[kind].toLowerCase()} of`)
  return {
    title: `${FIGURES[kind]} of ${field}`,
    field,
    query: { [kind]: [field] },
    sortKey: `${kind}.${field}`,
    valueIn: (group) => Object.values<Value>(group[kind]!)[0],
  }
}
