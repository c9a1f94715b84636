/** The strip above an answer: whether it was verified and against what, what it cost, and its plan. */
import type { Failure, Plan, Question, Reply, Source, Traffic } from '../messages.js'
import { counted, sizeOf } from '../wording.js'
import { latestAddress } from './address.js'
import { byId, element, fill, quoting } from './dom.js'

const FAILURES = {
  question: 'Cannot answer that',
  verification: '✗ Verification failed',
  absence: 'Not on the host',
  access: 'Cannot read the database',
}

interface Verdict {
  state: 'reading' | 'stopped' | 'verified' | 'host' | Failure['cause']
  title: string
  details: string
}

export function showReading(): void {
  show({ state: 'reading', title: 'Reading…', details: 'Each block is checked as it arrives.' })
}

export function showStopped(): void {
  show({ state: 'stopped', title: 'Stopped', details: 'An index on the fields of the query would make it read less.' })
}

export function showFailure({ cause, message }: Failure): void {
  show({ state: cause, title: FAILURES[cause], details: message })
  if (cause !== 'absence') return
  const link = element('a', { href: latestAddress() }, 'Open the latest version')
  byId('verdict-details').append('. The host may have dropped this version, or never had it. ', link)
}

export function showVerified(
  { answer, root, traffic }: Reply & { type: 'answer' },
  source: Source,
  { at }: Question,
): void {
  const plan = 'plan' in answer ? answer.plan : undefined
  const isPicked = at !== undefined && root !== source.root
  show(verdictOn(source, answer.view === 'history' || answer.view === 'changes' || isPicked, root), plan)
  showTraffic(traffic)
}

export function showTraffic({ bytes, requests, totalBytes, fileBytes }: Traffic): void {
  const session = totalBytes > bytes ? `; ${sizeOf(totalBytes)} with earlier answers` : ''
  const file = fileBytes === undefined ? '' : ` The whole file is ${sizeOf(fileBytes)}.`
  byId('fetched').textContent = `${sizeOf(bytes)} fetched`
  byId('fetched-details').textContent = `In ${counted(requests, 'request')}${session}.${file}`
  byId('traffic').hidden = false
}

function verdictOn({ isTrustGiven, publicKey }: Source, isHistory: boolean, root: string): Verdict {
  const name = `${root.slice(0, 11)}…${root.slice(-6)}`
  if (isTrustGiven && publicKey !== undefined) {
    const details = `The key signed root ${name} and its history, and each block matched its hash.`
    return { state: 'verified', title: '✓ Verified against the key you gave', details }
  }
  if (isTrustGiven && isHistory) {
    const details =
      'Each block matched its hash, but a root does not vouch for commits or other versions. A public key does.'
    return { state: 'host', title: "Verified against the host's history", details }
  }
  if (isTrustGiven) {
    const details = `Each block matched its hash under root ${name}.`
    return { state: 'verified', title: '✓ Verified against the root you gave', details }
  }
  const named = publicKey === undefined ? 'root' : 'key'
  const details = `Each block matched its hash under root ${name}, but the ${named} is taken on the host's word.`
  return { state: 'host', title: `Verified against the host's ${named}`, details }
}

/** Replaces the whole strip, so that nothing said of one answer outlives it. */
function show({ state, title, details }: Verdict, plan?: Plan): void {
  byId('facts').dataset.state = state
  byId('verdict').textContent = title
  fill(byId('verdict-details'), ...quoting(details))
  byId('stop').hidden = state !== 'reading'
  byId('traffic').hidden = true
  byId('planning').hidden = !plan
  fill(byId('plan'), ...quoting(plan?.title ?? ''))
  byId('plan-details').textContent = plan?.details ?? ''
  const warnings = plan?.warnings ?? []
  fill(
    byId('warnings'),
    ...warnings.map((text) => element('p', {}, element('strong', {}, 'Warning: '), ...quoting(text))),
  )
}
