/**
 * Who the server is to its devices, and the positions that it gives them. A position is sealed, since it counts the
 * changes of every scope. It names a place in the feed and pins nothing.
 */

import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto'
import { concatBytes, plainBytes, randomToken } from '../../base/bytes.js'
import { decode } from '../../codec/cbor/decode.js'
import { encode } from '../../codec/cbor/encode.js'
import type { DocumentRef } from '../../db/connect/protocol.js'
import { beginEra, hadEntry } from '../../engine/capture/eras.js'
import { FEED, feedEntry, type FeedRecord } from '../../engine/capture/feed.js'
import type { Draft } from '../../engine/draft/draft.js'
import type { LocalRecords } from '../../engine/local/records.js'
import type { WriteQueue } from '../../engine/write/queue.js'

const SERVER = 'server'
const NONCE_BYTES = 12
const TAG_BYTES = 16

interface ServerRecord {
  id: string
  secret: Uint8Array
}

/** An entry of the feed. */
export interface Place {
  number: number
  stamp: number
}

/** Its place is the last that the device has heard of. */
export interface Position extends Place {
  era: number
  fingerprint: Uint8Array
  /** While the scope is being loaded: the last document sent, if any. */
  load?: { after?: DocumentRef; hasGoneBack?: boolean }
}

/** `behind`: the feed no longer reaches back to it. `lost`: the server has gone back to before it. */
export type Standing = 'current' | 'behind' | 'lost'

export class ServerIdentity {
  readonly id: string
  readonly #secret: Uint8Array

  private constructor({ id, secret }: ServerRecord) {
    this.id = id
    this.#secret = secret
  }

  /** Begins an era. The first time, it also starts the feed. */
  static begin(queue: WriteQueue): Promise<ServerIdentity> {
    const begin = async ({ local }: Draft): Promise<ServerIdentity> => {
      const feed = (await local.get<FeedRecord>(FEED)) ?? {
        floor: 0,
        last: 0,
        floorStamp: 0,
        stamp: 0,
        era: 0,
        bytes: 0,
      }
      const found = await local.get<ServerRecord>(SERVER)
      const record = found ?? { id: randomToken() + randomToken(), secret: plainBytes(randomBytes(32)) }
      await local.set(SERVER, record)
      await local.set(FEED, { ...feed, era: await beginEra(local, queue, feed) })
      return new ServerIdentity(record)
    }
    return queue.run(begin, undefined, { leavesPending: true })
  }

  async seal(local: LocalRecords, rest: Pick<Position, 'fingerprint' | 'load'>): Promise<Uint8Array> {
    if ((await local.get<ServerRecord>(SERVER))?.id !== this.id) throw replaced()
    const { era, last, stamp } = await feedOf(local)
    const nonce = randomBytes(NONCE_BYTES)
    // Numbers take a fixed room, so that the length tells nothing.
    const numbers = new Uint8Array(Float64Array.of(era, last, stamp).buffer)
    const cipher = createCipheriv('aes-256-gcm', this.#secret, nonce)
    const sealed = cipher.update(encode([numbers, rest.fingerprint, rest.load ?? null]))
    return concatBytes([nonce, sealed, cipher.final(), cipher.getAuthTag()])
  }

  /** Undefined if this server did not seal it. */
  unseal(sealed: unknown): Position | undefined {
    if (!(sealed instanceof Uint8Array) || sealed.length < NONCE_BYTES + TAG_BYTES) return undefined
    const decipher = createDecipheriv('aes-256-gcm', this.#secret, sealed.subarray(0, NONCE_BYTES))
    decipher.setAuthTag(sealed.subarray(-TAG_BYTES))
    const plain = plainBytes(decipher.update(sealed.subarray(NONCE_BYTES, -TAG_BYTES)))
    try {
      decipher.final()
    } catch {
      return undefined
    }
    const [numbers, fingerprint, load] = decode(plain) as unknown as [Uint8Array, Uint8Array, Position['load'] | null]
    const [era, number, stamp] = new Float64Array(numbers.slice().buffer)
    return { era, number, stamp, fingerprint, load: load ?? undefined }
  }

  async standingOf(local: LocalRecords, { era, number, stamp }: Position): Promise<Standing> {
    const feed = await feedOf(local)
    if (number > feed.last) return 'lost'
    if (number >= feed.floor) return (await feedHas(local, { number, stamp })) ? 'current' : 'lost'
    return (await hadEntry(local, era, number)) ? 'behind' : 'lost'
  }
}

/** Whether the feed reaches back to a place, and has not gone another way before it. */
export async function feedHas(local: LocalRecords, { number, stamp }: Place): Promise<boolean> {
  const feed = await feedOf(local)
  if (number === feed.last) return stamp === feed.stamp
  if (number === feed.floor) return stamp === feed.floorStamp
  return stamp === (await feedEntry(local, number))?.stamp
}

export async function feedOf(local: LocalRecords): Promise<FeedRecord> {
  const feed = await local.get<FeedRecord>(FEED)
  if (!feed) throw replaced()
  return feed
}

function replaced(): Error {
  return new Error('the database has been replaced under the server; start it again')
}
