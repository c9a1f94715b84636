/** `POST /query`: a question as JSON in, its proof out, within limits on size and time. */
import type { IncomingMessage } from 'node:http'
import { AbortError, DataError, invalidArgument, ProllyError, StoreError } from '../../base/errors.js'
import { Task } from '../../base/task.js'
import { fromUtf8 } from '../../base/text.js'
import { cidText, type Digest, parseRoot } from '../../codec/digest.js'
import { parseJson } from '../../codec/json/parse.js'
import { isMap } from '../../codec/value.js'
import type { StateReader } from '../../engine/state/state-reader.js'
import { sourceOf } from '../../engine/state/state.js'
import { Contents } from '../../index/contents.js'
import { checkCollectionName } from '../../index/keyspace.js'
import { parseEncoding } from '../../proof/encoding-options.js'
import { encodeProof } from '../../proof/encoding.js'
import { parseQuestion } from '../../proof/parse-question.js'
import { makeProof } from '../../proof/prove.js'
import type { ParsedQuestion } from '../../proof/question.js'
import { fromPortableQuery } from '../../query/portable-query.js'
import { getIfHeld } from '../../store/block-source.js'
import { printHead, type RemoteHead } from '../../store/hosted/head.js'
import { CAR_TYPE, COMPACT_TYPE, HEAD_HEADER, HELD_PARAMETER, OVER_LIMIT } from '../../store/hosted/protocol.js'
import { recording } from '../../store/watched-sources.js'
import type { NodeReader } from '../../tree/node-reader.js'
import { type Answered, type Call, Refusal } from '../request/answer.js'
import { withTimeLimit } from '../request/limits.js'
import { readBody } from '../request/send.js'

export interface QueryLimits {
  maxRequestBytes: number
  maxResultBytes: number
  maxQueries: number
  timeout: number
}

interface Asked {
  collection: string
  root: Digest | undefined
  question: ParsedQuestion
}

/** How the client wants its proof written. */
interface Format {
  type: string
  encode(car: Uint8Array): Promise<Uint8Array>
}

export class QueryRoute {
  readonly #states: StateReader
  readonly #head: () => Promise<RemoteHead>
  readonly #limits: QueryLimits
  #running = 0

  constructor(states: StateReader, head: () => Promise<RemoteHead>, limits: QueryLimits) {
    this.#states = states
    this.#head = head
    this.#limits = limits
  }

  async answer({ request, url, signal }: Call): Promise<Answered> {
    const { maxRequestBytes, maxQueries, timeout } = this.#limits
    const task = new Task({ signal: withTimeLimit(signal, timeout) })
    try {
      const asked = parseRequest(await readBody(request, maxRequestBytes, task))
      const format = formatFor(request, url)
      if (this.#running >= maxQueries) throw new Refusal(503, 'too many queries at once', { 'retry-after': '1' })
      this.#running++
      return await task.race(this.#prove(asked, format, task).finally(() => this.#running--))
    } catch (error) {
      if (error instanceof AbortError) throw new Refusal(OVER_LIMIT, `the query took over the limit of ${timeout} ms`)
      throw asRefusal(error)
    }
  }

  async #prove({ collection, root: named, question }: Asked, format: Format, task: Task): Promise<Answered> {
    const { maxResultBytes } = this.#limits
    const head = named ? undefined : await this.#head()
    const root = named ?? head!.root
    const source = sourceOf(await this.#states.rooted())
    const noSuchRoot = (): Refusal => new Refusal(404, `this server has no root ${cidText(root)}`)
    if (!(await getIfHeld(source, root))) throw noSuchRoot()

    let bytes = 0
    const metered = recording(source, (_, block) => {
      task.throwIfAborted()
      if ((bytes += block.length) <= maxResultBytes) return
      const advice = 'give it a limit, or filter on an indexed field'
      throw new Refusal(OVER_LIMIT, `the query reads over the limit of ${maxResultBytes} bytes; ${advice}`)
    })
    const contents = await openContents(this.#states.nodesOver(metered), root).catch((error: unknown) => {
      throw named && error instanceof DataError ? noSuchRoot() : error
    })
    const body = await format.encode(await makeProof(contents, collection, question, task))
    const headers = { 'content-type': format.type, ...(head && { [HEAD_HEADER]: printHead(head) }) }
    return { status: 200, headers, body }
  }
}

function formatFor({ headers }: IncomingMessage, url: URL): Format {
  const compact = (headers.accept ?? '').split(',').some((range) => {
    const [type, ...parameters] = range.split(';').map((part) => part.trim().toLowerCase())
    return type === COMPACT_TYPE && !parameters.some((parameter) => /^q=0(\.0*)?$/.test(parameter))
  })
  const held = url.searchParams.get(HELD_PARAMETER) ?? undefined
  const encoding = parseEncoding({ compact, held })
  return { type: compact ? COMPACT_TYPE : CAR_TYPE, encode: (car) => encodeProof(car, encoding) }
}

function parseRequest(body: Uint8Array): Asked {
  const text = fromUtf8(body)
  const fields = text === undefined ? undefined : parseJson(text)
  if (!isMap(fields)) throw invalidArgument('the request must be a JSON object in UTF-8')
  const { collection, root, ...question } = fields
  checkCollectionName(collection)
  return {
    collection,
    root: root === undefined ? undefined : parseRoot(root),
    question: parseQuestion(fromPortableQuery(question)),
  }
}

/** Faults of the question go to the client. Those of the store stay errors, since they may name paths and hosts. */
function asRefusal(error: unknown): unknown {
  if (!(error instanceof ProllyError) || error instanceof DataError || error instanceof StoreError) return error
  if (error.code === 'CLOSED') return error
  return new Refusal(
    error.code === 'NOT_FOUND' ? 404 : error.code === 'LIMIT_EXCEEDED' ? OVER_LIMIT : 400,
    error.message,
  )
}

async function openContents(nodes: NodeReader, root: Digest): Promise<Contents> {
  return Contents.open(nodes, root)
}
