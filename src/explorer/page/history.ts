import type { ChangesAnswer, HistoryAnswer, Question, ShownChange, ShownCommit } from '../messages.js'
import { counted } from '../wording.js'
import { addressOf } from './address.js'
import { documentButton } from './document-dialog.js'
import { type Child, element, valueOf } from './dom.js'
import { pager } from './table.js'

export function commitList({ commits, paging }: HistoryAnswer, question: Question): Child[] {
  const items = commits.map((commit) => {
    const href = addressOf({ view: 'history', commit: commit.id })
    return element('li', {}, element('a', { href }, valueOf(commit.message)), particulars(commit))
  })
  return [element('ol', { class: 'commits' }, ...items), pager(paging, question, 'This database is empty.')]
}

export function changeList({ commit, changes, paging }: ChangesAnswer, question: Question): Child[] {
  return [
    element('header', { class: 'commit' }, element('h2', {}, valueOf(commit.message)), particulars(commit)),
    element('ol', { class: 'changes' }, ...changes.map(changeItem)),
    pager(paging, question, 'No document changed.'),
  ]
}

function particulars({ id, time, isMerge }: ShownCommit): Child {
  if (!time) return undefined
  const when = time.toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'medium' })
  return element('p', { class: 'quiet' }, when, isMerge && ' · merge', ' · ', element('code', {}, id))
}

function changeItem({ type, collection, key, fields, hiddenFields, before, after }: ShownChange): Child {
  const heading = element(
    'div',
    { class: 'change' },
    element('span', { class: `badge ${type}` }, type),
    element('h3', {}, valueOf(collection), ' / ', valueOf(key)),
    before && documentButton('Before', before),
    after && documentButton('After', after),
  )
  const entries = fields.map(({ name, before, after }) => {
    const values = [before && element('del', {}, valueOf(before)), before && after && ' → ']
    const value = element('dd', {}, ...values, after && element('ins', {}, valueOf(after)))
    return element('div', {}, element('dt', {}, valueOf(name)), value)
  })
  const rest = hiddenFields > 0 && element('p', { class: 'quiet' }, `And ${counted(hiddenFields, 'other field')}.`)
  return element('li', {}, heading, element('dl', {}, ...entries), rest)
}
