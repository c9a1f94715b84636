import type { ChangesAnswer, HistoryAnswer, Question, ShownBase, ShownChange, ShownStep } from '../messages.js'
import { counted } from '../wording.js'
import { addressOf } from './address.js'
import { documentButton } from './document-dialog.js'
import { type Child, element, note, valueOf } from './dom.js'
import { pager } from './table.js'

export function stepList({ steps, viewed, isViewedListed, paging }: HistoryAnswer, question: Question): Child[] {
  const items = steps.map(({ step, isHeld, canCompare }) => {
    const href = addressOf({ view: 'history', commit: step.id, at: question.at })
    const title = element(canCompare ? 'a' : 'strong', { href: canCompare && href }, valueOf(step.message))
    const lack = step.isPublication ? 'No longer published.' : 'The host does not have its contents.'
    return element(
      'li',
      {},
      element('div', { class: 'step' }, title, ...tagsOf(step), isHeld && browseLink(step, viewed)),
      particulars(step),
      !canCompare &&
        element('p', { class: 'quiet' }, isHeld ? 'The host has nothing earlier to compare it with.' : lack),
    )
  })
  return [
    !isViewedListed && steps.length > 0 && note('The root that this page shows is none of these versions.'),
    element('ol', { class: 'commits' }, ...items),
    pager(paging, question, 'This database is empty.'),
  ]
}

export function changeList(answer: ChangesAnswer, question: Question): Child[] {
  const { step, viewed, base, otherBases, definitions, changes, paging } = answer
  const offers = otherBases.map((other) => {
    const href = addressOf({ ...question, against: other.step.id, page: undefined })
    return element('p', { class: 'base' }, element('a', { href }, 'Compare instead with ', ...nameOf(other)))
  })
  const header = element(
    'header',
    { class: 'commit' },
    element(
      'div',
      { class: 'step' },
      element('h2', {}, valueOf(step.message)),
      ...tagsOf(step),
      browseLink(step, viewed),
    ),
    particulars(step),
    element(
      'p',
      { id: 'base', class: 'base' },
      ...(base ? ['Compared with ', ...nameOf(base)] : ['Nothing comes before it.']),
    ),
    ...offers,
    ...definitions.map(({ collection, what }) =>
      element('p', { class: 'definition' }, 'Collection ', valueOf(collection), ` was ${what}.`),
    ),
  )
  return [
    header,
    element('ol', { class: 'changes' }, ...changes.map(changeItem)),
    pager(paging, question, 'No document changed.'),
  ]
}

function nameOf({ step: { id, message, isPublication }, role }: ShownBase): Child[] {
  return ['“', valueOf(message), '”', !isPublication && ` (${id.slice(0, 14)}…)`, `, ${role}.`]
}

function tagsOf({ tags }: ShownStep): Child[] {
  return tags.map((tag) => element('span', { class: 'badge' }, valueOf(tag)))
}

function browseLink({ id, root, message }: ShownStep, viewed: string): Child {
  if (root === viewed) return element('span', { class: 'browse quiet' }, 'Shown now')
  return element(
    'a',
    { class: 'browse', href: addressOf({ at: id }), 'aria-label': `Browse ${message.text}` },
    'Browse',
  )
}

/** A version is given by its root, since that is what a reader cites and trusts. */
function particulars({ id, root, time, author, isMerge, isPublication }: ShownStep): Child {
  const when = time?.toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'medium' })
  const commit = time && !isPublication ? ['commit ', element('code', {}, id), element('br')] : []
  const facts = [when && `${when} · `, author && valueOf(author), author && ' · ', isMerge && 'merge · ']
  return element('p', { class: 'quiet' }, ...facts, ...commit, 'root ', element('code', {}, root))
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
