/** The pull and the push of the protocol. Nothing here touches the local database. */
import { corrupt, type ProllyError } from '../../base/errors.js'
import type { Task } from '../../base/task.js'
import { cidText, type Digest, parseRoot } from '../../codec/digest.js'
import { type Ask, Http, type Reply } from '../../http/client.js'
import { acceptsGzip, GZIP } from '../../http/compression.js'
import { asHearsay, mayBeFromCut, PassingFailure } from '../../http/passing.js'
import { nameOf, routeOf } from '../../http/url.js'
import type { Manifest } from '../transfer/manifest.js'
import { type Incoming, receiveCar } from '../transfer/receive.js'
import { isMarked, MARKED_CAR_TYPE, withoutEndMark } from './end-mark.js'
import type { SyncSettings } from './options.js'
import {
  CAN_PUSH_HEADER,
  COMMIT_HEADER,
  ERROR_HEADER,
  PRESUMING_CAR_TYPE,
  PROBLEM_TYPE,
  PULL_ROUTE,
  type PullRequest,
  PUSH_ENCODING_HEADER,
  PUSH_ROUTE,
  PUSH_STATUS_HEADER,
  STALE,
  STAND_IN_HEADER,
  SYNC_CAR_TYPE,
  TICKET_HEADER,
} from './protocol.js'
import { hideToken, refusalOf } from './refusal.js'
import type { CarUpload } from './upload.js'

/** Where the server stands. */
export interface Offer {
  /** Undefined if it is empty. */
  commit: Digest | undefined
  /** False if a server that cannot write made the commit up. */
  isKept: boolean
  /** Set if it allows no push, with the status that one would get, if it says. */
  pushRefusal?: { status: number | undefined }
  acceptsGzip: boolean
  /** What we lacked of that commit, which the caller must close. Undefined if we have it all. */
  incoming?: Incoming
  /** Whether `incoming` is known not to be cut short. Earlier releases do not mark its end. */
  isWhole: boolean
  bytes: number
  /** Keeps our place among the pushes, if we come back at once. */
  ticket?: string
}

export interface Attempt {
  /** The server's commit that the push builds on. */
  base: Digest | undefined
  ticket: string | undefined
  wantsOffer: boolean
}

/** How an offer is asked for and read. */
export interface Reading {
  task: Task
  /** Whether it may presume that we hold the trees of earlier commits than those that we name. */
  mayPresume: boolean
  /** Whether the CAR of this commit is of no use, because we have merged it already. */
  hasMerged: (commit: Digest) => Promise<boolean>
  /** May throw, to leave the rest of the CAR unread. */
  onManifest?: (manifest: Manifest) => void
}

export class Connection {
  readonly name: string
  readonly #settings: SyncSettings
  readonly #http: Http

  constructor(settings: SyncSettings) {
    const { url } = settings
    this.name = nameOf(url)
    this.#settings = settings
    this.#http = new Http(url, settings)
  }

  pull(request: PullRequest, reading: Reading): Promise<Offer> {
    const headers = { 'content-type': 'application/json', accept: acceptFor(reading) }
    const ask = this.#ask('pull from', headers, JSON.stringify(request))
    return this.#request(PULL_ROUTE, ask, async (reply) => {
      const isOffer = reply.status === 204 ? reply.headers.has(CAN_PUSH_HEADER) : reply.status === 200 && isCar(reply)
      if (!isOffer) throw await refusalOf(reply, `cannot pull from ${this.name}`)
      return this.#readOffer(reply, reading)
    })
  }

  /**
   * If the server has moved on from `base`, it may offer what we lack at once. That is read if it comes with a
   * ticket, or if `wantsOffer`.
   */
  async push(
    upload: CarUpload,
    { base, ticket = 'new', wantsOffer }: Attempt,
    reading: Reading,
  ): Promise<'accepted' | 'stale' | Offer> {
    const headers = {
      'content-type': SYNC_CAR_TYPE,
      accept: acceptFor(reading),
      [TICKET_HEADER]: ticket,
      ...(upload.isGzipped && { 'content-encoding': GZIP }),
      ...(base && { [COMMIT_HEADER]: cidText(base) }),
    }
    const ask = this.#ask('push to', headers, upload.body)
    try {
      return await this.#request(PUSH_ROUTE, ask, async (reply) => {
        const isWanted = wantsOffer || reply.headers.has(TICKET_HEADER)
        if (reply.status === STALE && isWanted && isCar(reply)) return this.#readOffer(reply, reading)
        const isAccepted = reply.status === 200 && reply.headers.has(COMMIT_HEADER)
        const isStale = reply.status === STALE && (isCar(reply) || reply.headers.has(ERROR_HEADER))
        if (!isAccepted && !isStale) throw await refusalOf(reply, `cannot push to ${this.name}`)
        await reply.discard()
        return isAccepted ? 'accepted' : 'stale'
      })
    } catch (error) {
      throw upload.failure ?? error
    } finally {
      upload.close()
    }
  }

  /** Fails every request, now and from now on. */
  close(reason?: ProllyError): void {
    this.#http.close(reason)
  }

  #ask(action: string, headers: Record<string, string>, body: Ask['body']): Ask {
    return { action, method: 'POST', headers, body, redirect: 'manual' }
  }

  #request<T>(route: string, ask: Ask, read: (reply: Reply) => Promise<T>): Promise<T> {
    const { url, token } = this.#settings
    const readWarily = (reply: Reply): Promise<T> =>
      read(reply).catch((error: Error) => Promise.reject(mayBeFromCut(error) ? asHearsay(error) : error))
    return this.#http.request(routeOf(url, route), ask, readWarily).catch((error: unknown) => {
      if (token) hideToken(error, token)
      throw error
    })
  }

  async #readOffer(reply: Reply, { hasMerged, onManifest, task }: Reading): Promise<Offer> {
    const { headers } = reply
    const commit = this.#commitIn(headers)
    const offer: Offer = {
      commit,
      isKept: headers.get(STAND_IN_HEADER) !== '1',
      pushRefusal:
        headers.get(CAN_PUSH_HEADER) === '0'
          ? { status: Number(headers.get(PUSH_STATUS_HEADER)) || undefined }
          : undefined,
      acceptsGzip: acceptsGzip(headers.get(PUSH_ENCODING_HEADER)),
      isWhole: isMarked(headers),
      bytes: 0,
      ticket: headers.get(TICKET_HEADER) ?? undefined,
    }
    if (commit ? await hasMerged(commit) : reply.status === 204) return reply.discard().then(() => offer)
    if (!commit || reply.status === 204) throw corrupt(`the answer of ${this.name} does not match its commit`)
    async function* counted(): AsyncGenerator<Uint8Array> {
      for await (const chunk of offer.isWhole ? withoutEndMark(reply.chunks()) : reply.chunks()) {
        offer.bytes += chunk.length
        yield chunk
      }
    }
    const incoming = await receiveCar(counted(), { budget: this.#settings.budget, onManifest }, task).catch(
      (error: Error) => {
        throw error.cause instanceof PassingFailure ? error.cause : error
      },
    )
    if (incoming.commit !== commit) {
      incoming.close()
      throw corrupt(`the answer of ${this.name} does not match its commit`)
    }
    return { ...offer, incoming }
  }

  #commitIn(headers: Headers): Digest | undefined {
    try {
      const text = headers.get(COMMIT_HEADER)
      return text === null ? undefined : parseRoot(text)
    } catch {
      throw corrupt(`${this.name} named its commit in a way that is malformed`)
    }
  }
}

function isCar({ headers }: Reply): boolean {
  return headers.get('content-type')?.startsWith(SYNC_CAR_TYPE) ?? false
}

function acceptFor({ mayPresume }: Reading): string {
  return `${mayPresume ? PRESUMING_CAR_TYPE : SYNC_CAR_TYPE}, ${MARKED_CAR_TYPE}, ${PROBLEM_TYPE}, */*;q=0.1`
}
