/** A bar chart that is also a table of the exact figures, which is what a screen reader gets. */
import type { ChartAnswer } from '../messages.js'
import { type Child, element, note, quoting, valueOf } from './dom.js'

export function barChart({ by, figure, bars, hasMore }: ChartAnswer): Child[] {
  if (bars.length === 0) return [note('No document matches.')]
  const sizes = bars.map(({ size }) => size)
  const [low, high] = [Math.min(0, ...sizes), Math.max(0, ...sizes)]
  // Halved, since the distance between two floats may be more than a float holds.
  const percent = (size: number): number => (size / 2 / (high / 2 - low / 2 || 1)) * 100
  const lines = bars.map(({ label, value, size }) => {
    const bar = element('div', { class: size < 0 ? 'bar negative' : 'bar' })
    bar.style.marginLeft = `${percent(Math.min(0, size)) - percent(low)}%`
    bar.style.width = `${percent(Math.abs(size))}%`
    return element(
      'tr',
      {},
      element('th', { scope: 'row' }, valueOf(label)),
      element('td', { class: 'track', 'aria-hidden': 'true' }, bar),
      element('td', { class: 'right' }, valueOf(value)),
    )
  })
  const headers = [
    element('th', { scope: 'col' }, element('span', { class: 'unseen' }, ...quoting(by ?? 'Group'))),
    element('td', { 'aria-hidden': 'true' }),
    element('th', { scope: 'col' }, element('span', { class: 'unseen' }, ...quoting(figure))),
  ]
  const table = element(
    'table',
    { class: 'chart' },
    element('caption', {}, ...quoting(figure), ...(by === undefined ? [] : [' by ', ...quoting(by)])),
    element('thead', {}, element('tr', {}, ...headers)),
    element('tbody', {}, ...lines),
  )
  return [
    table,
    by === undefined && note('Name a field to group by, and each of its values gets a bar.'),
    hasMore && note(`These are the first ${bars.length} groups. A filter, a step or a prefix makes fewer.`),
  ]
}
