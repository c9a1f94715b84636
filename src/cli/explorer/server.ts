/** The explorer's files and a database's blocks, on loopback. */
import { once } from 'node:events'
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import { extname } from 'node:path'
import { type CID, createHandler, type Database, ProllyError, type Server, StoreError } from '../../node.js'
import { warn } from '../terminal/terminal.js'
import { explorerFiles, PAGE } from './files.js'

const HOST = '127.0.0.1'
const DATABASE_PATH = 'db/'
const LOCAL_LOG_PATH = 'local-log.json'
/** The only client is the user, who can press Stop. These are as much as the page waits for and accepts. */
const QUERY_LIMITS = { timeout: 120_000, maxResultBytes: 256 * 2 ** 20 }
const TYPES: Record<string, string> = {
  '.html': 'text/html',
  '.css': 'text/css',
  '.js': 'text/javascript',
  '.json': 'application/json',
}
const HEADERS = {
  // The page's own policy, and what a meta tag cannot do: it binds the worker too, and forbids framing.
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  'x-content-type-options': 'nosniff',
  'cache-control': 'no-cache',
}

/** With a `root`, the page opens at that, and still has the whole history. */
export async function serveExplorer(db: Database, port: number, root?: CID): Promise<Omit<Server, 'recheck'>> {
  const files = await explorerFiles({ db: DATABASE_PATH, root: root?.toString(), localLog: LOCAL_LOG_PATH })
  const onError = (error: unknown): void => warn(error instanceof ProllyError ? error.message : String(error))
  // The handler refuses host names other than loopback's. The files are the same for everyone, and need no such guard.
  const handler = await createHandler(db, { basePath: `/${DATABASE_PATH}`, onError, ...QUERY_LIMITS })
  const server = createServer((request, response) => {
    const path = request.url!.split('?')[0].slice(1) || PAGE
    const file = files.get(path)
    if (request.method !== 'GET' && request.method !== 'HEAD' && path !== `${DATABASE_PATH}query`) {
      send(response.setHeader('allow', 'GET, HEAD'), 405, 'the explorer is read-only\n')
    } else if (path.startsWith(DATABASE_PATH)) handler(request, response)
    else if (path === LOCAL_LOG_PATH) {
      sendLocalLog(db, request, response).catch((error: unknown) => {
        onError(error)
        send(response, 500, 'the log cannot be read\n')
      })
    } else if (file) send(response, 200, file, TYPES[extname(path)])
    else send(response, 404, 'there is no such file\n')
  })
  await once(server.listen(port, HOST), 'listening').catch((cause: Error) => {
    throw new StoreError('IO', `cannot listen on port ${port}: ${cause.message}`, { cause })
  })
  return {
    url: `http://${HOST}:${(server.address() as AddressInfo).port}/`,
    async close() {
      const closed = once(server.close(), 'close')
      server.closeAllConnections()
      await Promise.all([closed, handler.close()])
    },
  }
}

/** The moves and the tags, which the handler keeps to itself. Like it, this refuses a name that another site could own. */
async function sendLocalLog(db: Database, { headers }: IncomingMessage, response: ServerResponse): Promise<void> {
  if (!/^(localhost|[\d.]+|\[[\da-f:]+])(:\d+)?$/i.test(headers.host ?? '')) {
    return send(response, 403, 'this server does not answer to that host name\n')
  }
  const moves = (await db.log({ moves: true })).flatMap(({ cid, arrived }) =>
    arrived?.from ? [[cid.toString(), arrived.from.toString()] as const] : [],
  )
  const tags = (await db.listTags()).map(({ name, commit }) => ({ name, commit: commit.toString() }))
  send(response, 200, JSON.stringify({ arrivedFrom: Object.fromEntries(moves), tags }), TYPES['.json'])
}

function send(response: ServerResponse, status: number, body: Uint8Array | string, type = 'text/plain'): void {
  response.writeHead(status, { ...HEADERS, 'content-type': `${type}; charset=utf-8` }).end(body)
}
