/**
 * Word of saves, by NOTIFY and LISTEN. It is only a hint, so every failure is ignored. A notice is sent after its save
 * rather than in it: there it would hold a lock on the whole server while the save syncs, and fail the save on a
 * server that has no NOTIFY.
 */
import type { Client } from 'pg'
import { sharingRuns } from '../../base/task.js'
import { type Connection, isPassing } from './connection.js'

/** Schemas share a channel, so a notice names its own. */
const CHANNEL = 'prollydb'
const RECONNECT_MS = 2000

export class Announcer {
  readonly #connection: Connection
  #sending: Promise<void> | undefined
  #isRefused = false
  readonly #send = sharingRuns(async () => {
    if (this.#isRefused) return
    this.#isRefused = !(await this.#connection.hint('SELECT pg_notify($1, $2)', [CHANNEL, this.#connection.schema]))
  })

  constructor(connection: Connection) {
    this.#connection = connection
  }

  /** Saves that come while a notice is on its way share the next. */
  announce(): void {
    this.#sending = this.#send()
  }

  async finish(): Promise<void> {
    await this.#sending
  }
}

/** Keeps a connection of its own until the returned function is called. */
export function listenForSaves(connection: Connection, listener: () => void): () => void {
  let client: Client | undefined
  let timer: NodeJS.Timeout | undefined
  const hangUp = (): void => {
    clearTimeout(timer)
    client?.end().catch(() => {})
    client = undefined
  }
  const connect = (): void => {
    const own = (client = connection.separateClient())
    const retry = (): void => {
      if (client !== own) return
      hangUp()
      timer = setTimeout(connect, RECONNECT_MS)
    }
    own.on('error', retry).on('end', retry)
    // A save may have come before the listening began.
    listen(own, connection.schema, listener).then(
      (isListening) => client === own && (isListening ? listener() : hangUp()),
      retry,
    )
  }
  connect()
  return hangUp
}

/** False where it cannot work. Behind a pooler, LISTEN would be left on a connection that goes to other clients. */
async function listen(client: Client, schema: string | undefined, listener: () => void): Promise<boolean> {
  await client.connect()
  try {
    const { rows } = await client.query<{ pid: number }>('SELECT pg_backend_pid() AS pid')
    const [{ pid }] = rows
    // A pooler greets its client with a process id of its own making.
    if (pid !== (client as Client & { processID?: number }).processID) return false
    client.on('notification', ({ payload }) => payload === schema && listener())
    await client.query(`LISTEN ${CHANNEL}`)
    return true
  } catch (error) {
    if (isPassing(error)) throw error
    return false
  }
}
