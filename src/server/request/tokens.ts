/** Bearer tokens. Only their hashes are kept, and no message repeats one. */
import { createHash, timingSafeEqual } from 'node:crypto'
import type { IncomingHttpHeaders } from 'node:http'
import { invalidArgument } from '../../base/errors.js'
import { type Refusal, refusal } from './answer.js'

export class Tokens {
  readonly #read: Uint8Array | undefined
  readonly #write: Uint8Array | undefined

  constructor(readToken: unknown, writeToken: unknown) {
    this.#read = hashOfOption('readToken', readToken)
    this.#write = hashOfOption('writeToken', writeToken)
    if (this.#read && readToken === writeToken) throw invalidArgument('{ readToken } and { writeToken } must differ')
  }

  /** With `isStrict`, a wrong token is refused even where none is needed, so that a mistyped one is noticed. */
  checkReader(headers: IncomingHttpHeaders, isStrict: boolean): void {
    if (!this.#read && !(this.#write && isStrict)) return
    const given = hashOfBearer(headers)
    if (!given && this.#read) throw unauthorized('this server needs a token')
    if (given && !matches(given, this.#write) && !matches(given, this.#read)) throw unauthorized('the token is wrong')
  }

  /** Whether a device may write. Unlike other clients, it needs a token even to read. */
  admitDevice(headers: IncomingHttpHeaders): boolean {
    if (!hashOfBearer(headers)) throw unauthorized('this server needs a token')
    this.checkReader(headers, true)
    return !this.objectionToWriter(headers)
  }

  /** Why a reader's token does not let it push, unless it does, or none is needed. */
  objectionToWriter(headers: IncomingHttpHeaders): Refusal | undefined {
    if (!this.#write) return undefined
    const given = hashOfBearer(headers)
    if (!given) return unauthorized('a push needs the write token')
    return matches(given, this.#write) ? undefined : refusal(403, 'FORBIDDEN', 'this token may only read')
  }
}

export function unauthorized(message: string): Refusal {
  return refusal(401, 'FORBIDDEN', message, { 'www-authenticate': 'Bearer' })
}

/** Hashes have one length, so the time to compare them says nothing of a token's. */
function matches(given: Uint8Array, expected: Uint8Array | undefined): boolean {
  return expected !== undefined && timingSafeEqual(given, expected)
}

function hashOfOption(name: string, token: unknown): Uint8Array | undefined {
  if (token === undefined) return undefined
  if (typeof token === 'string' && /^[!-~]+$/.test(token)) return hash(token)
  throw invalidArgument(`${name} must be one or more printable ASCII characters, without spaces`)
}

function hashOfBearer({ authorization = '' }: IncomingHttpHeaders): Uint8Array | undefined {
  const scheme = /^bearer +/i.exec(authorization)
  return scheme ? hash(authorization.slice(scheme[0].length)) : undefined
}

function hash(token: string): Uint8Array {
  return createHash('sha256').update(token).digest()
}
