/** What surrounds an answer: the collections, their fields and indexes, the heading and the tabs. */
import type { Fields, Overview, Question } from '../messages.js'
import { counted, grouped, visible } from '../wording.js'
import { addressOf } from './address.js'
import { byId, element, fill, quoting, valueOf } from './dom.js'

const MAX_LISTED = 500

export function showOverview({ root, picked, collections }: Overview, question: Question): void {
  const { at } = question
  const isHistory = question.view === 'history' || collections.length === 0
  const name = isHistory ? undefined : (question.collection ?? collections.at(0)?.name)
  const listed = collections.filter((collection, i) => i < MAX_LISTED || collection.name === name)
  const links = listed.map((collection, i) => {
    const href = addressOf({ collection: collection.name, at })
    const count = element('span', { class: 'quiet' }, grouped(collection.documents))
    const attributes = { id: `collection-${i}`, href, 'aria-current': collection.name === name && 'page' }
    return element('li', {}, element('a', attributes, valueOf(collection.label), ' ', count))
  })
  const unlisted = collections.length - listed.length
  const rest = unlisted > 0 && `And ${grouped(unlisted)} more. Add collection=NAME to the address to see one.`
  fill(byId('collections'), ...links, rest && element('li', { class: 'quiet' }, rest))
  byId('root').textContent = root

  const back = element('a', { href: addressOf({ ...question, at: undefined, page: undefined }) }, 'Leave this version')
  fill(byId('picked'), ...(picked ? ['Showing the database as of “', valueOf(picked.message), '”. ', back] : []))

  const current = collections.find((collection) => collection.name === name)
  const title = current?.label.text ?? visible(name ?? 'History')
  fill(byId('title'), current ? valueOf(current.label) : title)
  document.title = `${title} · prollydb`
  pointLink('history', { view: 'history', at }, isHistory)
  pointLink('documents-tab', { ...question, view: undefined, page: undefined }, question.view !== 'chart')
  pointLink('chart-tab', { ...question, view: 'chart', page: undefined }, question.view === 'chart')
  byId('tabs').hidden = byId('query').hidden = isHistory

  byId('structure').hidden = !current
  const key = current?.primaryKey.length ? `${current.primaryKey.join(', ')} (primary key)` : 'CID (no primary key)'
  fill(byId('indexes'), ...[key, ...(current?.indexes ?? [])].map((text) => element('li', {}, ...quoting(text))))
  for (const id of ['fields', 'fields-note', 'paths']) fill(byId(id))
}

export function showFields({ fields, documents, examined, canSampleMore, isCut }: Fields, question: Question): void {
  const items = fields.map(({ path, kinds }) =>
    element(
      'li',
      {},
      element('bdi', { dir: 'ltr' }, ...quoting(path)),
      ' ',
      element('span', { class: 'quiet' }, kinds.join(', ')),
    ),
  )
  fill(byId('fields'), ...items)
  fill(byId('paths'), ...fields.map(({ path }) => element('option', { value: path })))
  const sample = examined < documents && `Seen in a sample of ${counted(examined, 'document')}. `
  const more = canSampleMore && element('a', { href: addressOf({ ...question, sample: 'large' }) }, 'Sample more')
  fill(byId('fields-note'), sample, isCut && 'There are more fields than these. ', more)
}

function pointLink(id: string, question: Question, isCurrent: boolean): void {
  byId<HTMLAnchorElement>(id).href = addressOf(question)
  byId(id).ariaCurrent = isCurrent ? 'page' : null
}
