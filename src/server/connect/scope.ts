/** What one request may read and write. Nothing outside it may reach the device. */
import { corrupt, messageOf } from '../../base/errors.js'
import { fromBinaryString } from '../../base/text.js'
import type { Value } from '../../base/value.js'
import { encode } from '../../codec/cbor/encode.js'
import { digestOf } from '../../codec/digest.js'
import { isMap, mapLeaves } from '../../codec/value.js'
import { keyPart } from '../../db/connect/protocol.js'
import { allOf, type Condition, matches } from '../../query/filter/condition.js'
import { parseFilter } from '../../query/filter/filter.js'
import { loadPatterns } from '../../query/filter/pattern.js'
import { fromPortable, toPortable } from '../../query/filter/portable.js'
import type { Rights } from '../request/options.js'

const MAX_USER_LENGTH = 256

export class DeviceScope {
  readonly user: string
  /** Stands for the user in the keys of local records. */
  readonly userKey: string
  readonly write: Rights['write']
  /** Differs whenever the documents that the device is to hold may. */
  readonly fingerprint: Uint8Array
  /** By collection. Undefined for all of every collection. */
  readonly #readable: Map<string, Condition> | undefined
  readonly #only: Map<string, Condition> | undefined

  /** With no `read`, everything may be read. A fault in the rights throws a plain error, and one in `only` one of ours. */
  constructor({ user, read, write }: Omit<Rights, 'read'> & Partial<Rights>, only: unknown) {
    this.user = String(user)
    this.userKey = keyPart(this.user)
    this.write = write
    const filters = read && Object.entries(read).sort(([a], [b]) => (a < b ? -1 : 1))
    try {
      this.#readable = filters && new Map(filters.map(([name, filter]) => [name, parseRight(name, filter)]))
    } catch (cause) {
      throw new Error(`access gave a bad filter: ${messageOf(cause)}`, { cause })
    }
    this.#only = only === undefined ? undefined : parseOnly(only)
    const portable = filters?.map(([name, filter]) => [name, toPortable(filter)]) ?? null
    this.fingerprint = fromBinaryString(digestOf(encode([this.user, portable, only ?? null])).slice(0, 12))
  }

  /** Must be awaited before any document is judged. */
  async loadPatterns(): Promise<this> {
    for (const condition of [...(this.#readable?.values() ?? []), ...(this.#only?.values() ?? [])])
      await loadPatterns(condition)
    return this
  }

  /** The collections that the device is to hold, if it is only some. */
  get collections(): string[] | undefined {
    const named = this.#readable ?? this.#only
    return named && [...named.keys()].filter((name) => this.conditionOf(name))
  }

  /** With no document: whether the user may read any of the collection. */
  mayRead(collection: string, document?: Uint8Array): boolean {
    const condition = this.#readable?.get(collection)
    return !this.#readable || (condition !== undefined && (!document || matches(condition, document, 0)))
  }

  /** Which documents of a collection the device is to hold, if any. */
  conditionOf(collection: string): Condition | undefined {
    const parts = [this.#readable, this.#only].flatMap((named) => (named ? [named.get(collection)] : []))
    return parts.every((part) => part !== undefined) ? allOf(parts) : undefined
  }

  holds(collection: string, document: Uint8Array | null | undefined): document is Uint8Array {
    const condition = document && this.conditionOf(collection)
    return !!condition && matches(condition, document, 0)
  }
}

/** Throws unless this is what `access` may return. A slip here must not widen anyone's rights. */
export function checkRights(given: unknown): Rights {
  const { user, read, write, ...others } = given as Rights
  const [stray] = Object.keys(others)
  if (typeof given !== 'object' || stray !== undefined)
    throw new Error(`access must return { user, read, write } or nothing${stray ? `, and has no "${stray}"` : ''}`)
  const isName = typeof user === 'string' ? user !== '' && user.length <= MAX_USER_LENGTH : Number.isFinite(user)
  if (!isName)
    throw new Error(`the user that access gives must be a number, or text of 1 to ${MAX_USER_LENGTH} characters`)
  if (!isMap(read))
    throw new Error('the read that access gives must have a filter for each collection, as in { issues: {} }')
  if (write !== undefined && typeof write !== 'function')
    throw new Error('the write that access gives must be a function')
  return { user, read, write }
}

/** Elsewhere a missing filter matches everything. Here it is more likely a user's field that is not there. */
function parseRight(collection: string, filter: unknown): Condition {
  mapLeaves([filter], (leaf) => {
    if (leaf === undefined) throw new Error(`that of "${collection}" holds undefined`)
    return leaf
  })
  return parseFilter(filter)
}

function parseOnly(only: unknown): Map<string, Condition> {
  const conditions = new Map<string, Condition>()
  for (const entry of Array.isArray(only) ? (only as Value[]) : [null]) {
    const [collection, portable] = Array.isArray(entry) ? entry : []
    if (typeof collection !== 'string' || !isMap(portable)) throw corrupt('only is malformed')
    conditions.set(collection, parseFilter(fromPortable(portable.filter, portable.regexps)))
  }
  return conditions
}
