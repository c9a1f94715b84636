/** `POST /sync/push`: a CAR is set aside, approved, and only then checked and saved in its turn among the writes. */
import { AbortError, DataError, DocumentError, ProllyError, StoreError } from '../../base/errors.js'
import { Task } from '../../base/task.js'
import { cidText, type Digest } from '../../codec/digest.js'
import { stringifyJson } from '../../codec/json/print.js'
import { Wholeness } from '../../db/upkeep/wholeness.js'
import { type RootedState, sourceOf } from '../../engine/state/state.js'
import type { WriteQueue } from '../../engine/write/queue.js'
import { fastForward, planFastForward } from '../../replica/merge/fast-forward.js'
import {
  COMMIT_HEADER,
  type Problem,
  PROBLEM_TYPE,
  STALE,
  SYNC_CAR_TYPE,
  TICKET_HEADER,
} from '../../replica/sync/protocol.js'
import { type Incoming, openIncoming, receiveCar } from '../../replica/transfer/receive.js'
import { hold } from '../../store/block-source.js'
import { OVER_LIMIT } from '../../store/hosted/protocol.js'
import { accepts, type Answered, busy, type Call, Refusal, refusal } from '../request/answer.js'
import { type Limits, Turns, withTimeLimit } from '../request/limits.js'
import { streamBody } from '../request/send.js'
import { approve, type Authorize } from './approval.js'
import { parseName, type PullRoute } from './pull-route.js'
import type { PushLine } from './push-line.js'

interface Gates {
  authorize: Authorize | undefined
  line: PushLine | undefined
}

export class PushRoute {
  readonly #queue: WriteQueue
  readonly #pulls: PullRoute
  readonly #limits: Limits
  readonly #authorize: Authorize | undefined
  readonly #turns: Turns
  readonly #line: PushLine | undefined

  constructor(queue: WriteQueue, pulls: PullRoute, limits: Limits, { authorize, line }: Gates) {
    this.#queue = queue
    this.#pulls = pulls
    this.#limits = limits
    this.#authorize = authorize
    this.#turns = new Turns(limits.maxPushes, limits.timeout, 'pushes')
    this.#line = line
  }

  async answer(call: Call): Promise<Answered> {
    const ticket = call.request.headers[TICKET_HEADER]
    let place = typeof ticket === 'string' ? await this.#line?.enter(ticket, call.signal) : undefined
    try {
      const answer = await this.#answer(call)
      if (!place || answer.status !== STALE) return answer
      const headers = { ...answer.headers, [TICKET_HEADER]: place.ticket }
      place = undefined
      return { ...answer, headers }
    } finally {
      place?.leave()
    }
  }

  async #answer(call: Call): Promise<Answered> {
    const { request, signal } = call
    const { 'content-type': type = '', [COMMIT_HEADER]: named } = request.headers
    // No form can send this type, and a script of another origin must ask first.
    if (type.split(';')[0].trim().toLowerCase() !== SYNC_CAR_TYPE) {
      throw refusal(415, 'INVALID_ARGUMENT', `a push must have the type ${SYNC_CAR_TYPE}`)
    }
    const base = named === undefined ? undefined : parseName(named, COMMIT_HEADER)
    const endTurn = await this.#turns.take(signal)
    const commit = await this.#receive(call, base).finally(endTurn)
    if (commit) return { status: 200, headers: { [COMMIT_HEADER]: cidText(commit) }, body: '' }

    request.resume()
    const lacked = base && (await this.#pulls.lackedBy({ have: [base] }, call))
    if (lacked && lacked.stream) return { ...lacked, status: STALE }
    const current = (await this.#queue.states.latest()).head.commit
    const headers = current ? { [COMMIT_HEADER]: cidText(current) } : {}
    throw refusal(STALE, 'BUSY', 'the server has changes that the push lacks; pull, merge and push again', headers)
  }

  /** The server's commit if it now has what was pushed, and undefined if the push is stale. */
  async #receive(call: Call, base: Digest | undefined): Promise<Digest | undefined> {
    const { maxPushBytes, pushTimeout } = this.#limits
    if (base && base !== (await this.#queue.states.latest()).head.commit) return undefined
    const task = new Task({ signal: withTimeLimit(call.signal, pushTimeout) })
    const body = streamBody(call.request, maxPushBytes, task)
    let incoming: Incoming | undefined
    try {
      incoming = await receiveCar(body, { budget: { bytes: maxPushBytes } }, task)
      return await this.#take(call, incoming, task)
    } catch (error) {
      if (!(error instanceof AbortError)) throw asRefusal(error, call)
      throw refusal(OVER_LIMIT, 'LIMIT_EXCEEDED', `the push took over the limit of ${pushTimeout} ms`)
    } finally {
      incoming?.close()
      await body.return(undefined)
    }
  }

  async #take({ request }: Call, incoming: Incoming, task: Task): Promise<Digest | undefined> {
    const state = await this.#queue.states.rooted().catch((error: unknown) => {
      throw error instanceof DataError ? damaged(error) : error
    })
    const release = hold(sourceOf(state))
    try {
      const plan = await planFastForward(state, incoming)
      if (plan === 'contained') return state.head.commit
      if (plan === 'diverged') return undefined
      // No write waits for the approval. It holds all the same, since the plan applies to this state alone.
      if (this.#authorize) {
        const contents = { before: state.contents, after: await openIncoming(incoming, sourceOf(state)) }
        await approve(this.#authorize, request, contents, task)
      }
      return (await this.#queue.run((draft) => fastForward(draft, incoming, plan), task)) ? incoming.commit : undefined
    } catch (error) {
      throw error instanceof DataError && (await isOurFault(error, state, task)) ? damaged(error) : error
    } finally {
      release()
    }
  }
}

/**
 * A push is read together with the store, so only a check of the store tells whose block is bad. That costs about as
 * much as a first pull, which any client may ask for.
 */
async function isOurFault({ code }: DataError, state: RootedState, task: Task): Promise<boolean> {
  // Every block of the push has been hashed already.
  if (code === 'HASH_MISMATCH') return true
  const { root, commit } = state.head
  const wholeness = new Wholeness(sourceOf(state), task)
  return !(await wholeness.ofTree(root)) || (commit !== undefined && !(await wholeness.ofHistory(commit)))
}

/** A plain error, since it is for the server's owner and not for the client. */
function damaged(cause: DataError): Error {
  return new Error(`the served database is damaged: ${cause.message}`, { cause })
}

/** Faults of the push go to the client. Those of the store stay errors, since they may name paths and hosts. */
function asRefusal(error: unknown, { request }: Call): unknown {
  if (!(error instanceof ProllyError)) return error
  const { code, message, cause } = error as ProllyError
  // The reader of a CAR wraps what its input throws.
  if (cause instanceof Refusal) return cause
  if (code === 'BUSY') return busy('the database is busy')
  if (error instanceof DocumentError && error.collection !== undefined && accepts(request, PROBLEM_TYPE)) {
    const { collection, ids = [], fields = [] } = error
    const problem = stringifyJson({ detail: message, collection, ids, fields } satisfies Problem)
    return refusal(422, code, problem, { 'content-type': PROBLEM_TYPE })
  }
  return error instanceof StoreError || code === 'CLOSED' ? error : refusal(422, code, message)
}
