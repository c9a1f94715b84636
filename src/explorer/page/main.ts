/** The page: turns its address into a request to the worker, and the replies into what is shown. */
import type { Answer, Failure, Question, Reply, Source } from '../messages.js'
import { messageOf } from '../wording.js'
import { addressOf, addressTrusting, currentQuestion, findSource, questionIn } from './address.js'
import { barChart } from './chart.js'
import { closeDocument } from './document-dialog.js'
import { byId, type Child, fill } from './dom.js'
import { changeList, stepList } from './history.js'
import { showFields, showOverview } from './outline.js'
import { onQuery, showQuestion, typedQuestion } from './query-form.js'
import { Reader } from './reader.js'
import { documentsTable } from './table.js'
import { showFailure, showReading, showStopped, showTraffic, showVerified } from './verdict.js'

const reader = new Reader()
const answerArea = byId('answer')
const trustInput = byId<HTMLInputElement>('trusted')

// Another root is another database, so the page loads anew.
byId('trust').addEventListener('submit', (event) => {
  event.preventDefault()
  location.assign(addressTrusting(trustInput.value.trim()))
})
// On a phone, the open panels would push the answer off the screen.
if (matchMedia('(min-width: 52rem)').matches)
  for (const panel of document.querySelectorAll('details')) panel.open = true
findSource().then(start, (error: unknown) => fail({ cause: 'access', message: messageOf(error) }))

function start(source: Source): void {
  const go = (address: string): void => {
    if (address !== location.search) history.pushState(null, '', address)
    load(source)
  }
  if (source.isTrustGiven) trustInput.value = source.root ?? source.publicKey ?? ''
  onQuery((typed) => {
    const { view, collection, at } = currentQuestion()
    go(addressOf({ view, collection, at, ...typed }))
  })
  addEventListener('popstate', () => load(source))
  addEventListener('click', (event) => {
    const link = (event.target as Element).closest('a')
    const address = link?.getAttribute('href')
    if (!link || !address?.startsWith('?') || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return
    event.preventDefault()
    go(link.closest('#tabs') ? addressOf({ ...questionIn(address), ...typedQuestion() }) : address)
  })
  byId('skip').addEventListener('click', () => answerArea.focus())
  byId('stop').addEventListener('click', () => {
    reader.stop()
    showStopped()
    showAnswer([])
    answerArea.focus()
  })
  load(source)
}

function load(source: Source): void {
  const question = currentQuestion()
  closeDocument()
  showQuestion(question)
  showReading()
  answerArea.ariaBusy = 'true'
  reader.ask({ source, question }, (reply) => keepingFocus(() => hear(reply, source, question)))
}

function hear(reply: Reply, source: Source, question: Question): void {
  switch (reply.type) {
    case 'opened':
      return
    case 'overview':
      return showOverview(reply.overview, question)
    case 'fields':
      return showFields(reply.fields, question)
    case 'progress':
      return showTraffic(reply.traffic)
    case 'failure':
      return fail(reply.failure)
    case 'answer':
      showAnswer(viewOf(reply.answer, question))
      return showVerified(reply, source, question)
  }
}

function viewOf(answer: Answer, question: Question): Child[] {
  switch (answer.view) {
    case 'documents':
      return documentsTable(answer, question)
    case 'chart':
      return barChart(answer)
    case 'history':
      return stepList(answer, question)
    case 'changes':
      return changeList(answer, question)
  }
}

function fail(failure: Failure): void {
  showFailure(failure)
  showAnswer([])
}

function showAnswer(children: Child[]): void {
  closeDocument()
  fill(answerArea, ...children)
  answerArea.ariaBusy = null
  // The links that lead here are often at the foot of the last answer.
  if (byId('facts').getBoundingClientRect().top < 0) byId('facts').scrollIntoView()
}

/** If `update` replaces the element in focus, the focus goes to its successor, or else to the answer. */
function keepingFocus(update: () => void): void {
  const focused = document.activeElement
  update()
  if (focused && !focused.isConnected)
    (document.getElementById(focused.id) ?? answerArea).focus({ preventScroll: true })
}
