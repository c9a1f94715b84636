/** The form. Each control has the name of its parameter in the address. */
import type { Question } from '../messages.js'
import { byId } from './dom.js'

type Control = HTMLInputElement | HTMLSelectElement

const form = byId<HTMLFormElement>('query')
const controls = [...form.querySelectorAll<Control>('[name]')]
const figure = form.elements.namedItem('figure') as HTMLSelectElement
const figureField = form.elements.namedItem('of') as HTMLInputElement

export function onQuery(listener: (typed: Question) => void): void {
  figure.addEventListener('change', offerFigureField)
  form.addEventListener('submit', (event) => {
    event.preventDefault()
    listener(typedQuestion())
  })
}

/** Includes the controls of the other tab, so that they are as they were left. */
export function typedQuestion(): Question {
  const typedIn = (control: Control): string => (isCheckbox(control) && !control.checked ? '' : control.value)
  return Object.fromEntries(controls.map((control) => [control.name, typedIn(control)]))
}

export function showQuestion(question: Question): void {
  for (const control of controls) {
    const value = question[control.name as keyof Question] ?? ''
    if (isCheckbox(control)) control.checked = value !== ''
    else control.value = value
  }
  const view = question.view === 'chart' ? 'chart' : 'documents'
  for (const set of form.querySelectorAll('fieldset')) set.hidden = set.disabled = set.dataset.view !== view
  offerFigureField()
}

function isCheckbox(control: Control): control is HTMLInputElement & { type: 'checkbox' } {
  return control.type === 'checkbox'
}

function offerFigureField(): void {
  figureField.disabled = figure.value === ''
}
