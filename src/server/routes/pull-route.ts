/** `POST /sync/pull`: the commits that a client has in, one CAR of what it lacks out. */
import type { IncomingMessage, OutgoingHttpHeaders } from 'node:http'
import { AbortError } from '../../base/errors.js'
import { Task } from '../../base/task.js'
import { fromUtf8 } from '../../base/text.js'
import { cidText, type Digest, parseRoot } from '../../codec/digest.js'
import { type Doc, isMap } from '../../codec/value.js'
import { GZIP } from '../../http/compression.js'
import { MARKED_CAR_TYPE, withEndMark } from '../../replica/sync/end-mark.js'
import {
  CAN_PUSH_HEADER,
  COMMIT_HEADER,
  MAX_HAVE,
  PRESUMING_CAR_TYPE,
  PUSH_ENCODING_HEADER,
  PUSH_STATUS_HEADER,
  STAND_IN_HEADER,
  SYNC_CAR_TYPE,
  SYNC_VERSION,
} from '../../replica/sync/protocol.js'
import { carLackedBy } from '../../replica/transfer/export.js'
import { accepts, type Answered, type Call, type Refusal, refusal } from '../request/answer.js'
import { type Limits, Turns, whenAborted, withTimeLimit } from '../request/limits.js'
import { compressedFor, readBody } from '../request/send.js'
import type { Served } from '../request/served.js'

/** Twice what the longest list of commits takes. */
const MAX_REQUEST_BYTES = MAX_HAVE * 128

interface Held {
  have: Digest[]
  root?: Digest
}

export class PullRoute {
  readonly #served: Served
  readonly #limits: Limits
  readonly #turns: Turns

  constructor(served: Served, limits: Limits) {
    this.#served = served
    this.#limits = limits
    this.#turns = new Turns(limits.maxPulls, limits.timeout, 'pulls')
  }

  /** `objection` is what a push from this client would meet. */
  async answer(call: Call, objection: Refusal | undefined): Promise<Answered> {
    const { request, signal } = call
    const task = new Task({ signal: withTimeLimit(signal, this.#limits.timeout) })
    const fields = await readJson(request, task).catch((error: unknown) => {
      throw error instanceof AbortError ? refusal(408, 'NETWORK', 'the request took too long to arrive') : error
    })
    return this.lackedBy(parseRequest(fields), call, objection)
  }

  async lackedBy({ have, root }: Held, { request, signal }: Call, objection?: Refusal): Promise<Answered> {
    whenAborted(signal, await this.#turns.take(signal))
    const outgoing = await this.#served.outgoing()
    const headers: OutgoingHttpHeaders = objection
      ? { [CAN_PUSH_HEADER]: '0', [PUSH_STATUS_HEADER]: objection.status }
      : { [CAN_PUSH_HEADER]: '1', [PUSH_ENCODING_HEADER]: GZIP }
    if (outgoing) headers[COMMIT_HEADER] = cidText(outgoing.commit.digest)
    if (outgoing && !outgoing.recorded) headers[STAND_IN_HEADER] = '1'
    if (!outgoing || have.includes(outgoing.commit.digest)) return { status: 204, headers }
    const deadline = withTimeLimit(signal, this.#limits.pullTimeout)
    const task = new Task({ signal: deadline })
    const presumes = accepts(request, PRESUMING_CAR_TYPE)
    const car = carLackedBy(outgoing, have, { task, root, history: this.#served.hasHistory, presumes })
    const [type, chunks] = accepts(request, MARKED_CAR_TYPE)
      ? [MARKED_CAR_TYPE, withEndMark(car)]
      : [SYNC_CAR_TYPE, car]
    return {
      status: 200,
      ...compressedFor(request, { ...headers, 'content-type': type }, gathered(chunks)),
      deadline,
    }
  }
}

/** Undefined if the body is not JSON. */
async function readJson(request: IncomingMessage & { body?: unknown }, task: Task): Promise<unknown> {
  // Most applications put a JSON parser in front of every route.
  if (request.readableDidRead && isMap(request.body)) return request.body
  const text = fromUtf8(await readBody(request, MAX_REQUEST_BYTES, task))
  try {
    return JSON.parse(text ?? '')
  } catch {
    return undefined
  }
}

function parseRequest(fields: unknown): Held {
  if (isMap(fields) && fields.version !== SYNC_VERSION) {
    throw refusal(400, 'UNKNOWN_VERSION', `this server speaks version ${SYNC_VERSION} of sync`)
  }
  const { have, root } = isMap(fields) ? fields : ({} as Doc)
  if (!Array.isArray(have) || have.length > MAX_HAVE) {
    throw refusal(
      400,
      'INVALID_ARGUMENT',
      `the request must be a JSON object whose "have" lists at most ${MAX_HAVE} commits`,
    )
  }
  return {
    have: have.map((one) => parseName(one, 'each of "have"')),
    root: root === undefined ? root : parseName(root, '"root"'),
  }
}

/** Some bases take quadratic time to decode. */
const LONGEST_NAME = 128

/** The digest of a commit or a root that a client names. */
export function parseName(value: unknown, what: string): Digest {
  try {
    if (typeof value === 'string' && value.length <= LONGEST_NAME) return parseRoot(value)
  } catch {
    // Refused below.
  }
  throw refusal(400, 'INVALID_ARGUMENT', `${what} must be a CID`)
}

const CHUNK_BYTES = 64 * 1024

/** Joins small chunks, so that a small CAR is one write, and fails before its status is sent if it fails at all. */
async function* gathered(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const waiting: Uint8Array[] = []
  let length = 0
  for await (const chunk of chunks) {
    waiting.push(chunk)
    if ((length += chunk.length) < CHUNK_BYTES) continue
    yield waiting.length === 1 ? waiting.pop()! : Buffer.concat(waiting.splice(0))
    length = 0
  }
  if (length > 0) yield Buffer.concat(waiting)
}
