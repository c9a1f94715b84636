/** The two ways to put a database on HTTP: a server of its own, or a handler in someone else's. */
import { once } from 'node:events'
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import { invalidArgument, ioError } from '../base/errors.js'
import type { Database } from '../db/database.js'
import { checkMilliseconds, checkWholeNumber } from '../http/options.js'
import { isLoopback } from './request/access.js'
import type { Handler, HandlerOptions, HttpRequest, ServeOptions, Server } from './request/options.js'
import { STALL_MS } from './request/send.js'
import { Router } from './router.js'

export async function serve(db: Database, options: ServeOptions): Promise<Server> {
  const { host = '127.0.0.1', port = 0 } = options
  // Node takes an empty host for every interface.
  if (typeof host !== 'string' || host === '') throw invalidArgument('host must be a name or an address')
  if (checkWholeNumber('port', port) > 65535) throw invalidArgument('port must be at most 65535')
  let isOnLoopback = true
  const router = await Router.open(db, options, { isLoopback: () => isOnLoopback, mayHaveLogin: false })

  const server = createServer((request, response) => router.handle(request, response))
  const { timeout, pushTimeout } = router.limits
  server.timeout = checkMilliseconds('timeout', timeout + STALL_MS)
  server.requestTimeout = Math.max(server.requestTimeout, Math.ceil(timeout + pushTimeout))
  await once(server.listen(port, host), 'listening').catch((error: unknown) => {
    throw ioError(`listen on ${host}, port ${port}`, error)
  })
  server.on('error', options.onError ?? console.error)
  const bound = server.address() as AddressInfo
  isOnLoopback = isLoopback(bound.address)
  const close = async (): Promise<void> => {
    const closed = new Promise((resolve) => server.close(resolve))
    server.closeAllConnections()
    await Promise.all([closed, router.close()])
  }
  let closing: Promise<void> | undefined
  return {
    url: `http://${bound.family === 'IPv6' ? `[${bound.address}]` : bound.address}:${bound.port}/`,
    recheck: (user) => router.recheck(user),
    close: () => (closing ??= close()),
  }
}

export async function createHandler(db: Database, options: HandlerOptions): Promise<Handler> {
  const router = await Router.open(db, options, {
    isLoopback: ({ socket }) => isLoopback(socket.localAddress ?? ''),
    mayHaveLogin: true,
  })
  const handle = (request: HttpRequest, response: object): void =>
    router.handle(request as IncomingMessage, response as ServerResponse)
  return Object.assign(handle, {
    recheck: (user: string | number) => router.recheck(user),
    close: () => router.close(),
  })
}
