import type { DocumentsAnswer, Paging, Question } from '../messages.js'
import { counted, grouped } from '../wording.js'
import { addressOf } from './address.js'
import { documentButton } from './document-dialog.js'
import { type Child, element, note, valueOf } from './dom.js'

export function documentsTable({ columns, hiddenColumns, rows, paging }: DocumentsAnswer, question: Question): Child[] {
  const alignments = columns.map(
    (_, i) => rows.every(({ cells }) => !cells[i] || cells[i].kind === 'number') && 'right',
  )
  const headers = columns.map(({ name, path, direction }, i) => {
    const sort = path && JSON.stringify({ [path]: direction === 1 ? -1 : 1 })
    const href = addressOf({ ...question, sort, page: undefined })
    const order = direction && (direction === 1 ? 'ascending' : 'descending')
    const label = sort ? element('a', { id: `sort-${i}`, href }, valueOf(name)) : valueOf(name)
    return element('th', { scope: 'col', class: alignments[i], 'aria-sort': order }, label)
  })
  const lines = rows.map(({ cells, document }) =>
    element(
      'tr',
      {},
      element('td', { class: 'action' }, documentButton('Open', document)),
      ...cells.map((cell, i) => element('td', { class: alignments[i] }, cell && valueOf(cell))),
    ),
  )
  const firstHeader = element('th', { scope: 'col' }, element('span', { class: 'unseen' }, 'Whole document'))
  const head = element('thead', {}, element('tr', {}, firstHeader, ...headers))
  const table = element('table', {}, head, element('tbody', {}, ...lines))
  return [
    rows.length > 0 &&
      element('div', { class: 'scroller', role: 'region', 'aria-label': 'Documents', tabindex: '0' }, table),
    hiddenColumns > 0 && note(`The table leaves out ${counted(hiddenColumns, 'field')}. Open a document to see all.`),
    pager(paging, question, 'No document matches.'),
  ]
}

/** `whenEmpty` is said if there is nothing on any page. */
export function pager({ page, skipped, shown, hasMore, total }: Paging, question: Question, whenEmpty: string): Child {
  if (shown === 0 && page === 1) return note(whenEmpty)
  const link = (id: string, text: string, to: number): Child =>
    element('a', { id, class: 'button', href: addressOf({ ...question, page: to > 1 ? `${to}` : undefined }) }, text)
  const range = `${grouped(skipped + 1)}–${grouped(skipped + shown)}${total === undefined ? '' : ` of ${grouped(total)}`}`
  return element(
    'nav',
    { class: 'pager', 'aria-label': 'Pages' },
    element('span', { id: 'range' }, shown === 0 ? 'This page is past the end.' : range),
    page > 2 && link('first', 'First', 1),
    page > 1 && link('previous', 'Previous', page - 1),
    hasMore && link('next', 'Next', page + 1),
  )
}
