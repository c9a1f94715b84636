/**
 * One database over HTTP: decides who may ask what, and hands each request to its route.
 *
 * A client is never trusted, and need not trust the server: what it reads comes with hashes or a proof, and what it
 * pushes is checked and derived anew before it is saved. Every request has a limit of size and of time.
 */
import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from 'node:http'
import { AbortError, invalidArgument } from '../base/errors.js'
import { checkCallback } from '../base/options.js'
import { Database } from '../db/database.js'
import { sourceOf } from '../engine/state/state.js'
import type { WriteQueue } from '../engine/write/queue.js'
import { httpUrl } from '../http/parse-url.js'
import { EVENTS_ROUTE, PULL_ROUTE, PUSH_ROUTE } from '../replica/sync/protocol.js'
import { printHead } from '../store/hosted/head.js'
import { GATEWAY_HEADER, HEAD_ROUTE, QUERY_ROUTE } from '../store/hosted/protocol.js'
import { admitting, checkAccess } from './connect/admit.js'
import { CONNECT_ROUTES, ConnectRoutes } from './connect/routes.js'
import { Access } from './request/access.js'
import { type Answered, busy, type Call, forbidden, Refusal, refusal } from './request/answer.js'
import { type Limits, limitsOf } from './request/limits.js'
import type { HandlerOptions } from './request/options.js'
import { discardRest, send } from './request/send.js'
import { type Served, servedAsItIs, servedAsPublished } from './request/served.js'
import { Tokens } from './request/tokens.js'
import { answerBlock } from './routes/block-route.js'
import { EventsRoute } from './routes/events-route.js'
import { PullRoute } from './routes/pull-route.js'
import { PushLine } from './routes/push-line.js'
import { PushRoute } from './routes/push-route.js'
import { QueryRoute } from './routes/query-route.js'

const BLOCK_ROUTE = 'ipfs/'

interface Route {
  methods: string[]
  isSync?: boolean
  isForDevices?: boolean
  answer(call: Call): Answered | Promise<Answered>
}

/** What a router must know of the server that it is in. */
export interface Hosting {
  /** Whether the request came to a port that only this machine can reach. */
  isLoopback(request: IncomingMessage): boolean
  /** Whether a login that we cannot see may stand in front. */
  mayHaveLogin: boolean
}

export class Router {
  readonly limits: Limits
  readonly #queue: WriteQueue
  readonly #hosting: Hosting
  readonly #basePath: string
  readonly #acceptsPushes: boolean
  readonly #onError: (error: unknown) => void
  readonly #access: Access
  readonly #tokens: Tokens
  readonly #routes: Map<string, Route>
  readonly #devices: ConnectRoutes
  readonly #underWay = new Map<ServerResponse, Promise<void>>()
  #isClosed = false

  private constructor(queue: WriteQueue, served: Served, options: HandlerOptions, hosting: Hosting) {
    this.limits = limitsOf(options)
    this.#queue = queue
    this.#hosting = hosting
    this.#basePath = parseBasePath(options.basePath)
    this.#acceptsPushes = acceptsPushes(options)
    this.#onError = options.onError ?? console.error
    this.#access = new Access(options.cors, options.allowedHosts)
    this.#tokens = new Tokens(options.readToken, options.writeToken)
    this.#devices = new ConnectRoutes(queue, admitting(options, this.#tokens), this.limits, this.#onError)
    this.#routes = this.#routesTo(served, options)
    // Any of them would show what lies outside a scope.
    for (const [path, route] of options.access ? this.#routes : []) this.#routes.set(path, { ...route, answer: closed })
    const answer: Route['answer'] = queue.branch === undefined ? (call) => this.#devices.answer(call) : noDevices
    for (const path of CONNECT_ROUTES) this.#routes.set(path, { methods: ['POST'], isForDevices: true, answer })
  }

  static async open(db: Database, options: HandlerOptions, hosting: Hosting): Promise<Router> {
    if (!(db instanceof Database)) throw invalidArgument('a server needs an open database')
    const queue = Database.queueOf(db)
    const { head, authorize } = options
    checkCallback('authorize', authorize)
    checkAccess(options)
    if (acceptsPushes(options) || options.access) {
      if (head !== undefined) throw invalidArgument('a server of a signed head cannot accept pushes')
      queue.checkWritable()
    }
    await queue.states.latest()
    const served = head === undefined ? servedAsItIs(queue) : await servedAsPublished(queue, head)
    const router = new Router(queue, served, options, hosting)
    // So that every backup from now on has it. A server with tokens alone may be meant for sync, and waits for a device.
    if (options.access) await router.#devices.begin()
    return router
  }

  handle(request: IncomingMessage, response: ServerResponse): void {
    const handling = this.#handle(request, response).finally(() => this.#underWay.delete(response))
    this.#underWay.set(response, handling)
  }

  recheck(user: unknown): void {
    this.#devices.recheck(user)
  }

  /** Resolves once no request is using the database. */
  async close(): Promise<void> {
    this.#isClosed = true
    for (const response of this.#underWay.keys()) response.destroy()
    await Promise.allSettled(this.#underWay.values())
  }

  #routesTo(served: Served, { authorize, writeToken }: HandlerOptions): Map<string, Route> {
    const { states } = this.#queue
    const queries = new QueryRoute(states, () => served.head(), this.limits)
    const pulls = new PullRoute(served, this.limits)
    // `authorize` judges only a push that can land, so without a token a stranger could take a place in line.
    const line = writeToken === undefined ? undefined : new PushLine(this.limits.timeout)
    const pushes = new PushRoute(this.#queue, pulls, this.limits, { authorize, line })
    const events = new EventsRoute(served, this.limits.maxEventStreams, line)
    const head = async (): Promise<Answered> => {
      const headers = { 'content-type': 'application/json', [GATEWAY_HEADER]: '1' }
      return { status: 200, headers, body: `${printHead(await served.head())}\n` }
    }
    const block = async ({ url, request }: Call): Promise<Answered> =>
      answerBlock(sourceOf(await states.rooted()), url, request.headers, this.#hosting.mayHaveLogin)
    const pull = (call: Call): Promise<Answered> => pulls.answer(call, this.#objectionToPush(call.request.headers))
    const push = (call: Call): Answered | Promise<Answered> =>
      this.#objectionToPush(call.request.headers)?.answer ?? pushes.answer(call)
    return new Map<string, Route>([
      [HEAD_ROUTE, { methods: ['GET', 'HEAD'], answer: head }],
      [BLOCK_ROUTE, { methods: ['GET', 'HEAD'], answer: block }],
      [QUERY_ROUTE, { methods: ['POST'], answer: (call) => queries.answer(call) }],
      [PULL_ROUTE, { methods: ['POST'], isSync: true, answer: pull }],
      [PUSH_ROUTE, { methods: ['POST'], isSync: true, answer: push }],
      [EVENTS_ROUTE, { methods: ['GET'], isSync: true, answer: (call) => events.answer(call) }],
    ])
  }

  #objectionToPush(headers: IncomingHttpHeaders): Refusal | undefined {
    if (!this.#acceptsPushes) return forbidden('this server is read-only; it takes pushes only with { writeToken }')
    if (!this.#access.mayWrite(headers))
      return forbidden("a page may push only if the server's { cors } names its origin")
    return this.#tokens.objectionToWriter(headers)
  }

  async #handle(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const ended = new AbortController()
    const { signal } = ended
    // The client may have gone while a login in front of us was at work.
    if (response.destroyed || (response as { stream?: { destroyed: boolean } }).stream?.destroyed) return
    response.on('close', () => ended.abort())
    // A connection is silent while its push is checked, which has a time limit of its own.
    response.on('timeout', () => (request.complete && !response.headersSent) || response.destroy())
    const cors = this.#access.corsHeaders(request.headers)
    try {
      await send(response, await this.#route(request, signal), cors, signal)
    } catch (error) {
      const isRefusal = error instanceof Refusal
      const isExpected = isRefusal || error instanceof AbortError || signal.aborted
      const action = request.url?.split('?')[0].endsWith(PUSH_ROUTE)
        ? 'take the push'
        : request.url?.includes('/connect/')
          ? 'answer the device'
          : 'read its database'
      // Only a broken connection tells a client that a stream is not whole.
      if (response.headersSent) response.destroy()
      else
        await send(
          response,
          (isRefusal ? error : new Refusal(500, `the server could not ${action}`)).answer,
          cors,
          signal,
        )
      if (!isExpected) this.#onError(error)
    }
    discardRest(response, this.limits.timeout)
  }

  async #route(request: IncomingMessage, signal: AbortSignal): Promise<Answered> {
    const { headers, method = '' } = request
    if (this.#isClosed) throw busy('the server is closing')
    if (this.#hosting.isLoopback(request)) this.#access.checkHost(headers)
    const url = httpUrl(request.url ?? '', new URL('http://localhost/'))
    const path = url?.pathname.startsWith(this.#basePath) ? url.pathname.slice(this.#basePath.length) : ''
    const route = this.#routes.get(path.startsWith(BLOCK_ROUTE) ? BLOCK_ROUTE : path)
    if (!url || !route) {
      throw refusal(
        404,
        'UNSUPPORTED',
        `a prollydb server has /${HEAD_ROUTE}, /ipfs/<cid>?format=raw, /${QUERY_ROUTE}, /sync/ and /connect/`,
      )
    }
    const allow = route.methods.join(', ')
    // A browser sends no token with a preflight.
    if (method === 'OPTIONS') return { status: 204, headers: { allow } }
    this.#tokens.checkReader(headers, route.isSync === true)
    if (!route.methods.includes(method)) throw refusal(405, 'UNSUPPORTED', `this route takes ${allow}`, { allow })
    // Even a pull may make a commit.
    if (route.isSync && !this.#access.mayRead(headers))
      throw forbidden("the server's { cors } does not allow this origin")
    // A login may rest on cookies, which a browser sends whichever page asks.
    if (route.isForDevices && !this.#access.mayWrite(headers))
      throw forbidden("a page may connect only if the server's { cors } names its origin")
    url.pathname = path
    return route.answer({ request, url, signal })
  }
}

function closed(): never {
  throw forbidden('this server has { access }, so it answers only connect')
}

function noDevices(): never {
  throw refusal(404, 'UNSUPPORTED', 'this server has a branch, and a branch cannot have devices')
}

function acceptsPushes({ writeToken, authorize }: HandlerOptions): boolean {
  return writeToken !== undefined || authorize !== undefined
}

/** As it stands in a URL, with a slash at each end. */
function parseBasePath(path: unknown = '/'): string {
  if (typeof path !== 'string' || !/^\/(?!\/)[^?#\\]*$/.test(path))
    throw invalidArgument('basePath must be a path, such as "/db/"')
  return new URL(path.replace(/\/?$/, '/'), 'http://localhost/').pathname
}
