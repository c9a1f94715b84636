/** What a route is asked and what it answers, apart from how that is sent. */
import type { IncomingMessage, OutgoingHttpHeaders } from 'node:http'
import type { ErrorCode } from '../../base/errors.js'
import { ERROR_HEADER } from '../../replica/sync/protocol.js'

export interface Call {
  request: IncomingMessage
  /** Its path starts at the route. */
  url: URL
  /** Fires when the answer has been sent, or the client has gone. */
  signal: AbortSignal
}

export interface Answered {
  status: number
  headers: OutgoingHttpHeaders
  body?: Uint8Array | string
  /** In place of `body`. It is read no faster than the client takes it. */
  stream?: AsyncIterable<Uint8Array | string>
  /** Cuts the stream off, even while the client is not reading. */
  deadline?: AbortSignal
}

/** Ends a request with a status, and a message that is meant for the client. */
export class Refusal extends Error {
  readonly status: number
  readonly headers: OutgoingHttpHeaders

  constructor(status: number, message: string, headers: OutgoingHttpHeaders = {}) {
    super(message)
    this.status = status
    this.headers = headers
  }

  get answer(): Answered {
    const headers = { 'content-type': 'text/plain; charset=utf-8', ...this.headers }
    return { status: this.status, headers, body: `${this.message}\n` }
  }
}

/** A refusal that names the error for the client to throw. */
export function refusal(status: number, code: ErrorCode, message: string, headers?: OutgoingHttpHeaders): Refusal {
  return new Refusal(status, message, { [ERROR_HEADER]: code, ...headers })
}

/** Whether the request's `Accept` lists this very type. */
export function accepts({ headers }: IncomingMessage, type: string): boolean {
  return (headers.accept ?? '').replaceAll(' ', '').split(',').includes(type)
}

export function forbidden(message: string): Refusal {
  return refusal(403, 'FORBIDDEN', message)
}

export function busy(message: string): Refusal {
  return refusal(503, 'BUSY', message, { 'retry-after': '1' })
}
