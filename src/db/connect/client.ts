/** A device's requests to its server. */
import { closedError, DataError, messageOf, type ProllyError, StoreError } from '../../base/errors.js'
import { Task } from '../../base/task.js'
import type { FrameReader } from '../../codec/frames.js'
import { type Ask, Http } from '../../http/client.js'
import { GZIP } from '../../http/compression.js'
import { PassingFailure } from '../../http/passing.js'
import { nameOf, routeOf } from '../../http/url.js'
import { hideToken, refusalOf } from '../../replica/sync/refusal.js'
import type { ConnectSettings } from './options.js'
import {
  CONNECT_TYPE,
  decodeMessage,
  encodeMessage,
  type Identity,
  PART_BYTES,
  WAIT_MS,
  WAIT_ROUTE,
} from './protocol.js'

/** Shorter bodies are sent as they are. */
const WORTH_COMPRESSING = 512
const MAX_ANSWER_BYTES = 2 ** 30
const LEAST_PART_BYTES = 1024

export interface Message<Header> {
  header: Header
  frames: FrameReader
}

/** The server, or a proxy before it, takes no body that large. The client now makes smaller ones. */
export class TooLarge extends Error {}

export class Client {
  /** Sent with every request, once the database has joined a server. */
  identity: Identity = {}
  /** The most writes, or bytes of a file, to put in one request. */
  partBytes = PART_BYTES
  readonly #settings: ConnectSettings
  readonly #active = new Set<Http>()
  readonly #closing = new AbortController()
  #token: Promise<string | undefined> | undefined

  constructor(settings: ConnectSettings) {
    this.#settings = settings
  }

  /** `read` may throw if the message is malformed, which counts as a broken connection. */
  async post<Header, Result = Message<Header>>(
    route: string,
    header: object,
    frames: (Uint8Array | undefined)[] = [],
    read = (message: Message<Header>): Result => message as Result,
  ): Promise<Result> {
    const plain = encodeMessage({ ...this.identity, ...header }, frames)
    const packed = plain.length < WORTH_COMPRESSING ? plain : await gzip(plain)
    const isPacked = packed.length < plain.length
    const ask: Ask = {
      ...{ method: 'POST', action: 'connect to', cache: 'no-store', redirect: 'manual' },
      headers: { 'content-type': CONNECT_TYPE, ...(isPacked && { 'content-encoding': GZIP }) },
      body: (allow) => (allow(uploadMs(plain.length)), Promise.resolve((isPacked ? packed : plain) as BodyInit)),
    }
    for (let isRepeat = false; ; isRepeat = true) {
      const asking = (this.#token ??= this.#askForToken())
      try {
        return await this.#send(route, ask, await asking, read)
      } catch (error) {
        const { status } = error as ProllyError
        if (status === 413 && this.partBytes > LEAST_PART_BYTES && frames.some((frame) => frame?.length)) {
          this.partBytes = Math.max(LEAST_PART_BYTES, Math.min(this.partBytes, plain.length) >> 1)
          throw new TooLarge()
        }
        if (status !== 401 || typeof this.#settings.token !== 'function') throw error
        if (this.#token === asking) this.#token = undefined
        if (isRepeat) throw error
      }
    }
  }

  /** Fails every request, now and later. */
  close(): void {
    this.#closing.abort()
    for (const http of this.#active) http.close()
  }

  checkOpen(): void {
    if (this.#closing.signal.aborted) throw closedError()
  }

  /** For the application's code, which may never answer: fails as soon as this is closed. */
  async whileOpen<T>(call: () => T | Promise<T>): Promise<T> {
    this.checkOpen()
    return new Task({ signal: this.#closing.signal }).race(Promise.resolve().then(call))
  }

  async #askForToken(): Promise<string | undefined> {
    const { token } = this.#settings
    if (typeof token !== 'function') return token
    try {
      return await this.whileOpen(token)
    } catch (cause) {
      // It is most likely a request of its own, made while offline.
      this.#token = undefined
      throw new StoreError('NETWORK', `the function that gives the token failed: ${messageOf(cause)}`, { cause })
    }
  }

  async #send<Header, Result>(
    route: string,
    ask: Ask,
    token: string | undefined,
    read: (message: Message<Header>) => Result,
  ): Promise<Result> {
    this.checkOpen()
    const { url, fetch, timeout = 30_000 } = this.#settings
    const patience = route === WAIT_ROUTE ? WAIT_MS + Math.min(timeout, 10_000) : timeout
    // One more try covers a kept connection that the server has closed. The link has its own way to go on trying.
    const http = new Http(url, { token, fetch, timeout: patience, retries: 1 })
    this.#active.add(http)
    try {
      return await http.request(routeOf(url, route), ask, async (reply) => {
        if (reply.status !== 200 || reply.headers.get('content-type') !== CONNECT_TYPE)
          throw await refusalOf(
            reply,
            `cannot connect to ${nameOf(url)}`,
            'a prollydb server of a release that has connect',
          )
        const bytes = await reply.bytes(MAX_ANSWER_BYTES, 'which no answer of a prollydb server has')
        try {
          const { header, frames } = decodeMessage(bytes)
          return read({ header: header as Header, frames })
        } catch (error) {
          if (error instanceof DataError && error.code === 'UNKNOWN_VERSION') throw error
          throw new PassingFailure(`its answer is malformed: ${messageOf(error)}`)
        }
      })
    } catch (error) {
      if (token) hideToken(error, token)
      throw error
    } finally {
      this.#active.delete(http)
    }
  }
}

/** A page cannot see how its upload is getting on, so it is given time for a link of 8 KB a second. */
function uploadMs(bytes: number): number {
  return bytes >> 3
}

async function gzip(bytes: Uint8Array): Promise<Uint8Array> {
  const stream = new Blob([bytes as BlobPart]).stream().pipeThrough(new CompressionStream(GZIP))
  return new Uint8Array(await new Response(stream).arrayBuffer())
}
