/** What a route answers, apart from how it is sent. */
import type { OutgoingHttpHeaders } from 'node:http'

export interface Answered {
  status: number
  headers: OutgoingHttpHeaders
  body?: Uint8Array | string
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
