/** The page's whole state is its address, so that a view can be linked to, reloaded, and left with Back. */
import { type Question, QUESTION_PARAMETERS, type Source } from '../messages.js'

export function currentQuestion(): Question {
  return questionIn(location.search)
}

export function questionIn(address: string): Question {
  const parameters = new URLSearchParams(address)
  return Object.fromEntries(
    QUESTION_PARAMETERS.flatMap((name) => (parameters.get(name) ? [[name, parameters.get(name)]] : [])),
  )
}

/** The address of another question about the same source. */
export function addressOf(question: Question): string {
  const parameters = new URLSearchParams(location.search)
  for (const name of QUESTION_PARAMETERS) {
    parameters.delete(name)
    if (question[name]) parameters.set(name, question[name])
  }
  return `?${parameters.toString()}`
}

/** The address of this question under another root or public key, or under none. */
export function addressTrusting(text: string): string {
  const parameters = new URLSearchParams(location.search)
  for (const name of ['root', 'publicKey', 'at']) parameters.delete(name)
  if (text) parameters.set(/^[\da-f]{64}$/i.test(text) ? 'publicKey' : 'root', text)
  return `?${parameters.toString()}`
}

/** The address of this question about whatever the host has now. It is whole, so that following it loads the page anew. */
export function latestAddress(): string {
  const url = new URL(location.href)
  for (const name of ['root', 'at', 'commit', 'against', 'page']) url.searchParams.delete(name)
  return url.href
}

const SETTINGS_FILE = 'explorer.json'
const NAMES = ['db', 'root', 'publicKey', 'localLog'] as const

type Settings = Partial<Record<(typeof NAMES)[number], string>>

/** Finds the database and what to trust: in the address, or else in the settings file beside the page. */
export async function findSource(): Promise<Source> {
  const parameters = new URLSearchParams(location.search)
  const given: Settings = Object.fromEntries([...parameters].filter(([name]) => isSetting(name)))
  // The file's root or key is for the file's database.
  const settings = given.db === undefined ? await readSettings() : given
  if (!settings.db) throw new Error(`no database is named; add ?db=FILE.car to the address, or write ${SETTINGS_FILE}`)
  const url = new URL(settings.db, location.href)
  if (url.origin !== location.origin || url.protocol !== location.protocol) {
    throw new Error(`the explorer reads only from its own origin, ${location.origin}`)
  }
  const isTrustGiven = given.root !== undefined || given.publicKey !== undefined
  const { root, publicKey } = isTrustGiven ? given : settings
  // No key signs that log, so it must not pass as verified by one.
  const localLog = settings.localLog && !publicKey ? new URL(settings.localLog, location.href).href : undefined
  return { url: url.href, root, publicKey, isTrustGiven, localLog }
}

async function readSettings(): Promise<Settings> {
  const response = await fetch(SETTINGS_FILE, { mode: 'same-origin', cache: 'no-cache' })
  if (response.status === 404) return {}
  if (!response.ok) throw new Error(`cannot read ${SETTINGS_FILE}: status ${response.status}`)
  const settings: unknown = await response.json().catch(() => undefined)
  const isValid =
    typeof settings === 'object' &&
    settings !== null &&
    Object.entries(settings).every(([name, value]) => isSetting(name) && typeof value === 'string')
  if (!isValid) throw new Error(`${SETTINGS_FILE} must be a JSON object with text for ${NAMES.join(', ')}, and no more`)
  return settings
}

function isSetting(name: string): boolean {
  return NAMES.some((known) => known === name)
}
