/**
 * Warnings about fields that no document has. Over a network the library samples too few documents to be sure of that,
 * and keeps quiet, so this looks for one that has the field.
 */
import { type Collection, type Filter, UsageError } from '../../main.js'
import type { Fields } from '../messages.js'
import { counted } from '../wording.js'
import type { OpenDatabase } from './open-database.js'

/** As many as the library reads of a local collection to settle a doubt. */
const MAX_SEARCHED = 50_000
const MAX_DOUBTS = 8
const LOGICAL = ['$and', '$or', '$nor', '$not']
/** Whoever asks these knows that a field may be missing. */
const TESTS = ['$exists', '$type']

export interface Doubts {
  filter: Filter
  /** Those that are sorted, grouped or added up by. */
  paths: string[]
  /** Whether the answer is what a missing field would give. */
  isBlank: boolean
  /** The library's own. */
  warnings: string[]
}

export async function warningsOn(
  database: OpenDatabase,
  collection: Collection,
  { filter, paths, isBlank, warnings }: Doubts,
): Promise<string[]> {
  const sample = await database.fieldsOf(collection, false)
  const isWarnedOf = (path: string): boolean => warnings.some((warning) => warning.includes(JSON.stringify(path)))
  const doubtful = [...new Set([...pathsIn(filter), ...paths])].filter(
    (path) => isUnseen(path, sample) && !isWarnedOf(path),
  )
  const more: string[] = []
  for (const path of doubtful.slice(0, MAX_DOUBTS)) {
    const field = `has the field ${JSON.stringify(path)}`
    if (sample.documents <= MAX_SEARCHED) {
      if (!(await isAnywhere(database, collection, path))) more.push(`no document ${field}`)
    } else if (isBlank) more.push(`none of the ${counted(sample.examined, 'document')} sampled ${field}`)
  }
  return [...warnings, ...more]
}

function isUnseen(path: string, { fields, documents }: Fields): boolean {
  return documents > 0 && !fields.some((field) => field.path === path)
}

async function isAnywhere(database: OpenDatabase, collection: Collection, path: string): Promise<boolean> {
  const filter = { [path]: { $exists: true } }
  const search = async (): Promise<number> => (await collection.find(filter, { limit: 1 }).toArray()).length
  try {
    const question = { collection: collection.name, filter, limit: 1 }
    return (await database.counted(['field', collection.name, path], () => database.reading(question, search))) > 0
  } catch (error) {
    // A sort takes some names that a filter does not.
    if (error instanceof UsageError) return true
    throw error
  }
}

/** Of a filter that the library has accepted. */
function pathsIn(filter: unknown, list?: string): string[] {
  if (Array.isArray(filter)) return filter.flatMap((part) => pathsIn(part, list))
  return entriesOf(filter).flatMap(([name, condition]) => {
    if (name.startsWith('$')) return LOGICAL.includes(name) ? pathsIn(condition, list) : []
    const path = list === undefined ? name : `${list}[].${name}`
    const operators = new Map(entriesOf(condition))
    return TESTS.some((test) => operators.has(test)) ? [] : [path, ...pathsIn(operators.get('$elemMatch'), path)]
  })
}

function entriesOf(value: unknown): [string, unknown][] {
  return typeof value === 'object' && value !== null ? Object.entries(value) : []
}
