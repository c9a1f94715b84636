/**
 * The server's side of `connect`. It is the authority: it takes or rejects each write as it comes, and sends a device the
 * documents of its scope, and no history.
 *
 * Rights are looked up anew for each request. All else that it knows of devices is in the database's local records, and
 * saved with the writes, so any number of servers may share a store and any may be killed.
 */

import type { IncomingMessage } from 'node:http'
import { promisify } from 'node:util'
import { gzip, gzipSync } from 'node:zlib'
import { invalidArgument } from '../../base/errors.js'
import { Task } from '../../base/task.js'
import type { Doc } from '../../base/value.js'
import {
  CONNECT_TYPE,
  decodeMessage,
  EXCHANGE_ROUTE,
  FILE_ROUTE,
  PART_BYTES,
  PART_ROUTE,
  WAIT_ROUTE,
} from '../../db/connect/protocol.js'
import type { WriteQueue } from '../../engine/write/queue.js'
import { acceptsGzip, GZIP } from '../../http/compression.js'
import { type Answered, type Call, forbidden, refusal } from '../request/answer.js'
import { type Limits, Turns, withTimeLimit } from '../request/limits.js'
import type { Rights } from '../request/options.js'
import { readBody } from '../request/send.js'
import { exchange, greet } from './exchange.js'
import { answerFileBlock } from './file-blocks.js'
import { ServerIdentity } from './identity.js'
import { DeviceScope } from './scope.js'
import { addPart } from './uploads.js'
import { parsing, tooMany, type Visit } from './visit.js'
import { Waiters } from './waiters.js'

export const CONNECT_ROUTES = [EXCHANGE_ROUTE, WAIT_ROUTE, PART_ROUTE, FILE_ROUTE]

const MAX_BODY_BYTES = 2 * PART_BYTES
/** Shorter answers are sent as they are, and those up to the second size are compressed without a thread. */
const WORTH_COMPRESSING = 512
const QUICKLY_COMPRESSED = 32 * 1024
/** A user may make this many seconds' worth of requests at once. */
const BURST_SECONDS = 5

/** Resolves with the rights of a request, or throws the refusal. `read` is absent where there is one token for all. */
export type Admit = (request: IncomingMessage) => Promise<Omit<Rights, 'read'> & Partial<Rights>>

export class ConnectRoutes {
  readonly #queue: WriteQueue
  readonly #admit: Admit
  readonly #limits: Limits
  readonly #onError: (error: unknown) => void
  readonly #waiters: Waiters
  readonly #turns: Turns
  /** For each user who has been busy: when their requests so far will have been paid for. */
  readonly #debts = new Map<string, number>()
  #identity: Promise<ServerIdentity> | undefined
  #rechecks = 0

  constructor(queue: WriteQueue, admit: Admit, limits: Limits, onError: (error: unknown) => void) {
    this.#queue = queue
    this.#admit = admit
    this.#limits = limits
    this.#onError = onError
    this.#waiters = new Waiters(queue.states)
    this.#turns = new Turns(limits.maxDeviceRequests, limits.timeout, 'devices')
  }

  recheck(user: unknown): void {
    if (typeof user !== 'string' && typeof user !== 'number')
      throw invalidArgument('recheck takes the user that access gives')
    this.#rechecks++
    this.#waiters.wake(String(user))
  }

  async answer({ request, url, signal }: Call): Promise<Answered> {
    const [route, rechecks, limits] = [url.pathname.slice(1), this.#rechecks, this.#limits]
    const rights = await this.#admit(request)
    const hasOwnUser = rights.read !== undefined
    if (hasOwnUser) this.#charge(String(rights.user))
    // No form of another site can send this type.
    if (request.headers['content-type'] !== CONNECT_TYPE)
      throw refusal(415, 'UNSUPPORTED', `this route takes ${CONNECT_TYPE}`)
    const reading = new Task({ signal: withTimeLimit(signal, limits.pushTimeout) })
    const body = await readBody(request, Math.min(limits.maxPushBytes, MAX_BODY_BYTES), reading)
    const { header, frames } = parsing(() => decodeMessage(body))
    const scope = parsing(() => new DeviceScope(rights, header.only))
    await scope.loadPatterns().catch((error: unknown) => parsing(() => rethrow(error)))
    const visit: Visit = {
      ...{ queue: this.#queue, identity: await this.begin(), scope, hasOwnUser, limits, signal },
      task: new Task({ signal }),
      isRechecked: () => rechecks !== this.#rechecks,
      advance: (local, link, position) => this.#waiters.advance(visit, local, link, position),
      onError: this.#onError,
    }
    const isGreeting = route === EXCHANGE_ROUTE && header.server === undefined
    if (!isGreeting) checkBelonging(visit, header)
    if (route === WAIT_ROUTE) return answered(request, await this.#waiters.wait(visit, header))
    const endTurn = await this.#turns.take(signal)
    try {
      if (route === FILE_ROUTE) return await answered(request, await answerFileBlock(visit, header))
      const answer = isGreeting ? greet : route === PART_ROUTE ? addPart : exchange
      return await answered(request, await answer(visit, header, frames))
    } finally {
      endTurn()
    }
  }

  /** Gives the database its identity and its feed, after which earlier releases no longer open it. */
  begin(): Promise<ServerIdentity> {
    return (this.#identity ??= ServerIdentity.begin(this.#queue).catch((error: unknown) => {
      this.#identity = undefined
      throw error
    }))
  }

  #charge(user: string): void {
    const [now, { maxRequestRate }] = [performance.now(), this.#limits]
    const paidAt = Math.max(now, this.#debts.get(user) ?? 0) + 1000 / maxRequestRate
    if (paidAt - now > BURST_SECONDS * 1000) throw tooMany(`a user is limited to ${maxRequestRate} requests a second`)
    // The map keeps the order of the last request, so those who have paid are at its front.
    this.#debts.delete(user)
    this.#debts.set(user, paidAt)
    for (const [other, at] of this.#debts) if (at > now || !this.#debts.delete(other)) break
  }
}

function checkBelonging({ identity, scope }: Visit, { server, user }: Doc): void {
  const advice = 'it keeps its data; use a new database, or see docs/connect.md#joining-and-leaving'
  if (server !== identity.id) throw forbidden(`this copy belongs to another server's database, and ${advice}`)
  if (user !== scope.user) throw forbidden(`this copy belongs to another user, and ${advice}`)
}

function rethrow(error: unknown): never {
  throw error
}

async function answered(request: IncomingMessage, plain: Uint8Array): Promise<Answered> {
  const headers = { 'content-type': CONNECT_TYPE }
  if (plain.length < WORTH_COMPRESSING || !acceptsGzip(request.headers['accept-encoding']))
    return { status: 200, headers, body: plain }
  const body = plain.length < QUICKLY_COMPRESSED ? gzipSync(plain) : await promisify(gzip)(plain)
  return { status: 200, headers: { ...headers, 'content-encoding': GZIP }, body }
}
