/** One page of a filter's matches, as a table. */
import type { Collection, Doc, Value } from '../../main.js'
import type { Cell, DocumentsAnswer, Question, ShownDocument } from '../messages.js'
import { warningsOn } from './absent-fields.js'
import { cellOf, showDocument } from './cells.js'
import type { OpenDatabase } from './open-database.js'
import { planOfFind } from './plans.js'
import { matchOf, PAGE_SIZE, pageOf, sortOf } from './question.js'

const MAX_COLUMNS = 40

interface Rows {
  rows: { cells: Map<string, Cell>; document: ShownDocument }[]
  names: Set<string>
  shownNames: Set<string>
  hasMore: boolean
}

export async function findDocuments(
  database: OpenDatabase,
  collection: Collection,
  question: Question,
): Promise<DocumentsAnswer> {
  const { filter, fold } = matchOf(question)
  const { page, skipped } = pageOf(question)
  const sort = sortOf(question)
  // The one past the page tells whether there is another page.
  const options = { sort, fold, skip: skipped, limit: PAGE_SIZE + 1 }
  const results = collection.find(filter, options)
  // With no rows to read, this fetches only what the library plans and warns by, which a proof does not hold.
  const { warnings } = await collection.find(filter, { sort, fold, limit: 0 }).explain()
  const asked = { collection: collection.name, filter, fold }
  const isKey = (name: string): boolean => collection.primaryKey.includes(pathOf(name))
  const [{ rows, names, shownNames, hasMore }, explanation] = await database.reading(
    { ...asked, ...options },
    async () => [await readRows(results.records(), isKey), await results.explain()] as const,
  )

  const total = await database.counted(['matches', collection.name, question.filter, question.fold], () => {
    if (!hasMore && (rows.length > 0 || skipped === 0)) return skipped + rows.length
    const isCounted = explanation.filter === 'range' && !explanation.union
    const wereAllRead = explanation.sort === 'memory' || !hasMore
    return isCounted || wereAllRead ? collection.count(filter, { fold }) : undefined
  })
  const doubts = { filter, paths: sort.map(([path]) => path), isBlank: total === 0, warnings }

  const columns = [...shownNames].sort((a, b) => Number(isKey(b)) - Number(isKey(a)))
  return {
    view: 'documents',
    columns: columns.map((name) => columnOf(name, sort.at(0))),
    hiddenColumns: names.size - shownNames.size,
    rows: rows.map(({ cells, document }) => ({ cells: columns.map((name) => cells.get(name)), document })),
    paging: { page, skipped, shown: rows.length, hasMore, total },
    plan: planOfFind({ ...explanation, warnings: await warningsOn(database, collection, doubts) }),
  }
}

async function readRows(
  records: AsyncIterable<{ id: Value; doc: Doc }>,
  isKey: (name: string) => boolean,
): Promise<Rows> {
  const [names, shownNames] = [new Set<string>(), new Set<string>()]
  const rows: Rows['rows'] = []
  for await (const { id, doc } of records) {
    if (rows.length === PAGE_SIZE) return { rows, names, shownNames, hasMore: true }
    const cells = new Map<string, Cell>()
    for (const [name, value] of Object.entries(doc)) {
      names.add(name)
      if (shownNames.size < MAX_COLUMNS || isKey(name)) shownNames.add(name)
      if (shownNames.has(name)) cells.set(name, cellOf(value))
    }
    rows.push({ cells, document: showDocument(id, doc) })
  }
  return { rows, names, shownNames, hasMore: false }
}

function columnOf(field: string, sorted: [string, 1 | -1] | undefined): DocumentsAnswer['columns'][number] {
  const name = cellOf(field)
  if (name.isCut || field === '') return { name }
  const path = pathOf(field)
  return { name, path, direction: sorted?.[0] === path ? sorted[1] : undefined }
}

/** How a query spells a top-level field. */
function pathOf(name: string): string {
  return name.replace(/[\\.]|\[(?=])|^\$/g, '\\$&')
}
