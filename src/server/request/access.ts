/** Which web pages may read the server, and which may write to it. */
import type { IncomingHttpHeaders, OutgoingHttpHeaders } from 'node:http'
import { isIP } from 'node:net'
import { invalidArgument } from '../../base/errors.js'
import { httpUrl } from '../../http/parse-url.js'
import {
  CAN_PUSH_HEADER,
  COMMIT_HEADER,
  ERROR_HEADER,
  PUSH_ENCODING_HEADER,
  PUSH_STATUS_HEADER,
  STAND_IN_HEADER,
  TICKET_HEADER,
} from '../../replica/sync/protocol.js'
import { GATEWAY_HEADER, HEAD_HEADER } from '../../store/hosted/protocol.js'
import { forbidden } from './answer.js'

const EXPOSED = [
  HEAD_HEADER,
  GATEWAY_HEADER,
  'retry-after',
  COMMIT_HEADER,
  TICKET_HEADER,
  STAND_IN_HEADER,
  CAN_PUSH_HEADER,
  PUSH_STATUS_HEADER,
  PUSH_ENCODING_HEADER,
  ERROR_HEADER,
]
/** Spares a page the preflight before each pull and push. */
const PREFLIGHT_SECONDS = '600'

export class Access {
  readonly #origins: string[]
  readonly #hosts: string[]

  constructor(cors: unknown, allowedHosts: unknown) {
    this.#origins = listOf('cors', cors).map(parseOrigin)
    this.#hosts = listOf('allowedHosts', allowedHosts).map((host) => host.toLowerCase())
  }

  /**
   * Any site can point a name of its own at 127.0.0.1 and so become the same origin as a server that was meant to be
   * private. Its requests still carry that name.
   */
  checkHost(headers: IncomingHttpHeaders): void {
    const name = hostOf(headers).replace(/:\d*$/, '')
    if (name === 'localhost' || isIP(name.replace(/^\[(.*)]$/, '$1')) || this.#hosts.includes(name)) return
    throw forbidden('this server does not answer to that host name; it needs it in { allowedHosts }')
  }

  /** Whether the request is from no page, from one of our own, or from one whose origin is named. `*` names none. */
  mayWrite(headers: IncomingHttpHeaders): boolean {
    const { origin, 'sec-fetch-site': site } = headers
    if (origin !== undefined && origin !== '*' && this.#origins.includes(origin)) return true
    // The browser's own word holds behind a proxy that changes the host, and tells http from https.
    if (site !== undefined) return site === 'same-origin'
    return origin === undefined || httpUrl(origin)?.host === hostOf(headers)
  }

  /** A browser hides an answer from a page that may not read it, but only after the server has done the work. */
  mayRead(headers: IncomingHttpHeaders): boolean {
    return this.#origins.includes('*') || this.mayWrite(headers)
  }

  /** A page that is allowed may send any header, since a login in front may want one of its own. */
  corsHeaders({ origin = '', 'access-control-request-headers': asked }: IncomingHttpHeaders): OutgoingHttpHeaders {
    const allowed = this.#origins.find((other) => other === '*' || other === origin)
    if (!allowed) return {}
    return {
      'access-control-allow-origin': allowed,
      ...(asked && { 'access-control-allow-headers': asked }),
      'access-control-max-age': PREFLIGHT_SECONDS,
      'access-control-expose-headers': EXPOSED.join(', '),
    }
  }
}

/** HTTP/2 has `:authority` in place of `Host`. */
function hostOf(headers: IncomingHttpHeaders): string {
  return String(headers[':authority'] ?? headers.host ?? '').toLowerCase()
}

export function isLoopback(address: string): boolean {
  return address === '::1' || /^(::ffff:)?127\./.test(address)
}

function listOf(name: string, value: unknown = []): string[] {
  const list: unknown[] = Array.isArray(value) ? value : [value]
  if (list.every((item) => typeof item === 'string')) return list
  throw invalidArgument(`${name} must be text, or a list of texts`)
}

function parseOrigin(text: string): string {
  const origin = text === '*' ? text : httpUrl(text)?.origin
  if (!origin) throw invalidArgument('{ cors } takes "*" or origins such as "https://example.org"')
  return origin
}
