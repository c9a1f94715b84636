/** The columns of documents, from the paths in `--fields` or in a primary key, and those of groups. */
import type { Doc, Group, GroupQuery, Value } from '../../node.js'
import type { Column, Layout } from './layout.js'

/** A name in a path, and how many `[]` follow it. */
interface Step {
  name: string
  lists: number
}

const STEP = /\.((?:\\[.\\$[]|\\(?![.\\$[])|[^.\\])*?)((?:\[\])*)(?=\.|$)/g
const POSITION = /^(0|[1-9]\d*)$/

/** `fields`, and then the `lookups` that they do not reach. Without `fields`, every top-level field, with those of the key first. */
export function documentLayout(
  fields: readonly string[] | undefined,
  key: readonly string[],
  lookups: readonly string[] = [],
): Layout<Doc> {
  if (fields) {
    const unnamed = lookups.filter((name) => !fields.some((path) => stepsOf(path)[0].name === name))
    return { columns: [...[...new Set(fields)].map(pathColumn), ...unnamed.map(fieldColumn)] }
  }
  const names = new Set(key.map((path) => stepsOf(path)[0]).map(({ name, lists }) => name + '[]'.repeat(lists)))
  return { columns: [...names].map(fieldColumn), fieldsOf: (doc) => doc }
}

/** What to ask a query for, to fill these columns. It would move `tags.1` to the start of its list, so `tags` is asked for. */
export function fieldsBehind(columns: readonly string[]): string[] {
  return columns.map((path) => {
    const position = matchSteps(path).find((match, i) => i > 0 && POSITION.test(match[1]))
    return position ? path.slice(0, position.index - 1) : path
  })
}

function fieldColumn(name: string): Column<Doc> {
  return { name, read: (doc) => inside(doc, name) }
}

function pathColumn(path: string): Column<Doc> {
  const steps = stepsOf(path)
  // A top-level field goes by its own name, without escapes, so that it reads back as itself.
  const name = steps.length === 1 && steps[0].lists === 0 ? steps[0].name : path
  return { name, read: (doc) => follow(doc, steps) }
}

/** With a dot in front, every step starts with one, even an empty first step. */
function matchSteps(path: string): RegExpExecArray[] {
  return [...`.${path}`.matchAll(STEP)]
}

function stepsOf(path: string): Step[] {
  return matchSteps(path).map(([, name, lists]) => ({
    name: name.replace(/\\([.\\$[])/g, '$1'),
    lists: lists.length / 2,
  }))
}

/** A path through lists gives a list, with null for each element that lacks the field. */
function follow(value: Value | undefined, steps: Step[], next = 0, lists = 0): Value | undefined {
  if (lists > 0) {
    return Array.isArray(value) ? value.map((element) => follow(element, steps, next, lists - 1) ?? null) : undefined
  }
  if (value === undefined || next === steps.length) return value
  const step = steps[next]
  const found = follow(inside(value, step.name), steps, next + 1, step.lists)
  if (found !== undefined || step.lists === 0) return found
  // `tags[]` also finds a field that is really named so.
  return follow(inside(value, step.name + '[]'.repeat(step.lists)), steps, next + 1)
}

function inside(value: Value, name: string): Value | undefined {
  if (Array.isArray(value)) return POSITION.test(name) ? value[Number(name)] : undefined
  const isMap = value !== null && Object.getPrototypeOf(value) === Object.prototype
  return isMap && Object.hasOwn(value as Doc, name) ? (value as Doc)[name] : undefined
}

const FIGURES = ['sum', 'avg', 'min', 'max'] as const

/** Columns go by the names that `--sort` takes. */
export function groupLayout(query: GroupQuery): Layout<Group> {
  const figures: Column<Group>[] = [
    { name: 'count', read: ({ count }) => count },
    ...FIGURES.flatMap((figure) =>
      (query[figure] ?? []).map((field) => ({ name: `${figure}.${field}`, read: (row: Group) => row[figure]![field] })),
    ),
  ]
  const keys = (query.by ?? []).map((by): Column<Group> => {
    const field = typeof by === 'string' ? by : by.field
    return { name: figures.some(({ name }) => name === field) ? `by.${field}` : field, read: (row) => row.by[field] }
  })
  return { columns: [...keys, ...figures] }
}
