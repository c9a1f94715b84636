/** The server's public types. They name none of Node's, so that a program compiles without those. */
import type { WriteChange } from '../../db/connect/options.js'
import type { DefinitionChange } from '../../replica/history/definitions.js'
import type { Change } from '../../replica/history/diff.js'

/** Options of `serve`: where it listens, whom it answers, and its limits. */
export interface ServeOptions {
  /** The address to listen on, by default 127.0.0.1. Without `readToken`, whoever can reach it can read everything. */
  host?: string
  /** The port to listen on. By default any free one. */
  port?: number
  /** A file that `publish` writes. Its head is served, as it stands at each request, in place of the current root. */
  head?: string
  /** The origins whose pages may read the database, or `*` for all. Only those that are named may push. By default none. */
  cors?: string | readonly string[]
  /** On loopback: the names to answer to besides `localhost` and addresses, such as one that a proxy passes on. */
  allowedHosts?: readonly string[]
  /** The largest query. By default 64 KiB. */
  maxRequestBytes?: number
  /** The most that one query may read, which is about the size of its proof. By default 16 MiB. */
  maxResultBytes?: number
  /** How many queries may run at once. By default 16. */
  maxQueries?: number
  /** How long one query may take, and a pull or a push may wait for its turn, in milliseconds. By default 10,000. */
  timeout?: number
  /** Accepts pushes from clients that send this token. It lets them read too. */
  writeToken?: string
  /** Answers only clients that send this token, or `writeToken`. */
  readToken?: string
  /**
   * Accepts the pushes for which this returns true. To tell the client why not, throw a `ForbiddenError`. With
   * `writeToken`, a push needs both. A push that it approves may still fail the checks that follow, or lose a race.
   */
  authorize?: (push: Push) => boolean | Promise<boolean>
  /**
   * Lets devices `connect`, and closes every other route. It is asked at each request, and gives that user's rights, or
   * nothing for status 401. See docs/connect.md.
   */
  access?: (request: HttpRequest) => Granted | Promise<Granted>
  /** The largest single write of a device, which the server holds in memory. By default 256 MiB. */
  maxWriteBytes?: number
  /** The largest attachment that a device may upload. By default 1 GiB. */
  maxAttachmentBytes?: number
  /** Under `access`, how many devices of one user may be connected at once. By default 100. */
  maxDevices?: number
  /** Under `access`, how many requests one user may make in a second, over five seconds. By default 200. */
  maxRequestRate?: number
  /** How many requests of devices are worked on at once. By default 128. */
  maxDeviceRequests?: number
  /** The largest push, counted before compression. By default 256 MiB. */
  maxPushBytes?: number
  /** How many pushes may be received at once. By default 16. */
  maxPushes?: number
  /** How long one push may take to arrive and be checked, in milliseconds. By default 300,000. */
  pushTimeout?: number
  /** How many pulls may be answered at once. By default 32. */
  maxPulls?: number
  /** How long one pull may take, in milliseconds. By default 3,600,000. */
  pullTimeout?: number
  /** How many live clients, and as many devices, may listen for changes at once. By default 1,000. */
  maxEventStreams?: number
  /** Hears of the failures that clients see only as status 500. By default `console.error`. */
  onError?: (error: unknown) => void
}

/** A running server. Closing it leaves its database open. */
export interface Server {
  /** Where it listens, in the form that `open` takes. */
  readonly url: string
  /**
   * Has this user's open links ask `access` again now. Otherwise they do within 25 seconds.
   * @throws Only the common errors.
   * @example server.recheck('ann')
   */
  recheck(user: string | number): void
  /**
   * Stops listening and drops the connections. The database stays open.
   * @throws Nothing.
   * @example await server.close()
   */
  close(): Promise<void>
}

/** Options of `createHandler`. `Request` is the type of the requests that it is given, such as Express's. */
export interface HandlerOptions<Request extends HttpRequest = HttpRequest> extends Omit<
  ServeOptions,
  'host' | 'port' | 'authorize' | 'access'
> {
  /** The path that precedes the routes in `request.url`. By default `/`, which suits a router that strips its own. */
  basePath?: string
  /** As for `serve`. It is given the very request that the handler was, with whatever a login has added to it. */
  authorize?: (push: Push<Request>) => boolean | Promise<boolean>
  /** As for `serve`. It too is given the very request that the handler was. */
  access?: (request: Request) => Granted | Promise<Granted>
}

/**
 * Answers requests for one database within a server of your own. Call it with Node's request, whose body must be
 * unread, and its response. It never throws.
 */
export interface Handler<Request extends HttpRequest = HttpRequest> {
  /** Takes a request of `node:http` or `node:http2`, with its body unread, and its response. It never throws. */
  (request: Request, response: object): void
  /**
   * Has this user's open links ask `access` again now. Otherwise they do within 25 seconds.
   * @throws Only the common errors.
   * @example
   * const handler = await createHandler(db)
   * handler.recheck('ann')
   */
  recheck(user: string | number): void
  /**
   * Drops the requests under way, event streams included, and refuses later ones. The database stays open.
   * @throws Nothing.
   * @example
   * const handler = await createHandler(db)
   * await handler.close()
   */
  close(): Promise<void>
}

/** The commonly used part of Node's `IncomingMessage`. */
export interface HttpRequest {
  /** Such as `POST`. */
  method?: string
  /** The path and the query. */
  url?: string
  /** By their names in lower case. */
  headers: Record<string, string | string[] | undefined>
  /** Behind a proxy, the address is the proxy's. */
  socket: { remoteAddress?: string }
}

/** What one user's devices may do. */
export interface Rights {
  /** Whose writes, uploads and limits these are. A device belongs to the user that it first connected as. */
  user: string | number
  /** A filter for each collection that the user may read. Nothing of any other is sent. */
  read: Record<string, object | undefined>
  /**
   * Is shown each document that a write changes: as the server has it, and as it would become once merged with what
   * others have written. It approves with `true`, or with `{ store }` to keep that document in its place. To give a
   * reason for rejecting, throw a `ForbiddenError`. Without it, nothing may be written.
   */
  write?: (change: WriteChange) => Verdict | Promise<Verdict>
}

/** Anything false turns the request away. */
type Granted = Rights | null | undefined | false | '' | 0
/** Only `true` and `{ store }` approve. */
type Verdict = boolean | { store: object } | null | undefined

/** What `authorize` is asked to approve. */
export interface Push<Request extends HttpRequest = HttpRequest> {
  /** The HTTP request that carries the push. */
  request: Request
  /** All that the push would change: definitions first, then documents. It is read as it is iterated, until `authorize` returns. */
  changes: AsyncIterable<Change | DefinitionChange>
}
