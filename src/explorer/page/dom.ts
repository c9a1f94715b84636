/** Makes elements. A verified document is still someone else's text, so nothing here parses markup. */
import type { Cell } from '../messages.js'
import { visible } from '../wording.js'

export type Child = Node | string | false | undefined
type Attributes = Record<string, string | false | undefined>

const RIGHT_TO_LEFT = /[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc\u{10800}-\u{10fff}\u{1e800}-\u{1efff}]/u
/** What is inside a pair of quotes, or else a run of words that starts in a right-to-left script. */
const STRETCH = new RegExp(
  String.raw`(")((?:[^"\\]|\\.)*)("?)|(${RIGHT_TO_LEFT.source}[\p{L}\p{M}\p{N}\u200c _]*)`,
  'gu',
)

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag)
  for (const [name, value] of Object.entries(attributes)) if (typeof value === 'string') made.setAttribute(name, value)
  fill(made, ...children)
  return made
}

export function fill(parent: Element, ...children: Child[]): void {
  parent.replaceChildren(...children.filter((child) => child !== false && child !== undefined))
}

/** An element of index.html. */
export function byId<Found extends HTMLElement = HTMLElement>(id: string): Found {
  return document.getElementById(id) as Found
}

/** `bdi` keeps right-to-left text from reordering what is around it. */
export function valueOf({ text, kind, isCut }: Cell): HTMLElement {
  const mark = isCut && element('span', { class: 'cut' }, '… (cut)')
  if (kind === 'text') return element('bdi', { class: 'value text' }, text, mark)
  return element('bdi', { class: `value ${kind}`, dir: 'ltr' }, ...quoting(text), mark)
}

/** JSON, a path or a sentence that quotes the data. Nothing in it is invisible, and no name moves the text beside it. */
export function quoting(text: string): Child[] {
  const shown = visible(text)
  if (!RIGHT_TO_LEFT.test(shown)) return [shown]
  return shown
    .split(STRETCH)
    .map((part: string | undefined) => (part && RIGHT_TO_LEFT.test(part) ? element('bdi', {}, part) : part))
}

export function note(text: string): HTMLElement {
  return element('p', { class: 'note' }, text)
}
