/** The worker: answers the page's requests, one at a time, all from the source that the first one names. */
import { NotFoundError } from '../../main.js'
import type { Answer, Question, Reply, Request } from '../messages.js'
import { drawChart } from './chart.js'
import { findDocuments } from './documents.js'
import { failureOf } from './failure.js'
import { listChanges, listSteps } from './history.js'
import { Host } from './host.js'
import { Network } from './network.js'
import type { OpenDatabase } from './open-database.js'
import { badQuestion } from './question.js'

const reply = (message: Reply): void => postMessage(message)
const network = new Network((traffic) => reply({ type: 'progress', traffic }))
let host: Host | undefined

addEventListener('message', ({ data }: MessageEvent<Request>) => void handle(data))

async function handle({ source, pin, question }: Request): Promise<void> {
  network.startCounting()
  try {
    host ??= await Host.open(source, pin, network)
    if (!pin) reply({ type: 'opened', pin: host.pin })
    const database = await host.at(question.at)
    const answer = await answerFrom(host, database, question)
    reply({ type: 'answer', answer, root: database.overview.root, traffic: network.stopCounting() })
  } catch (error) {
    network.stopCounting()
    reply({ type: 'failure', failure: failureOf(error, host !== undefined, network.webPage) })
  }
}

async function answerFrom(host: Host, database: OpenDatabase, question: Question): Promise<Answer> {
  const { db, overview } = database
  const picked = question.at === undefined ? undefined : (await host.timeline()).find(question.at)?.shown
  reply({ type: 'overview', overview: { ...overview, picked } })
  const name = question.collection ?? overview.collections.at(0)?.name
  if (question.view === 'history' || name === undefined) {
    return (question.commit === undefined ? listSteps : listChanges)(await host.timeline(), database, question)
  }
  const collection = await db.collection(name, { create: false }).catch((error: unknown) => {
    const isMisnamed = error instanceof NotFoundError && !overview.collections.some((known) => known.name === name)
    throw isMisnamed ? badQuestion(error.message) : error
  })
  reply({ type: 'fields', fields: await database.fieldsOf(collection, question.sample === 'large') })
  return (question.view === 'chart' ? drawChart : findDocuments)(database, collection, question)
}
