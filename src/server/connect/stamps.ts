/**
 * Where `write` stores another document than a device sent, the device's next write may still start from its own
 * version. If nobody has changed the document since, that is no conflict. Only hashes are kept, in a fixed number of
 * places, so another document may take one over; the next write is then judged as any other.
 */
import { digestOf } from '../../codec/digest.js'
import { keyPart } from '../../db/connect/protocol.js'
import type { LocalRecords } from '../../engine/local/records.js'
import type { Item } from '../../replica/merge/values/items.js'

const PLACE_LETTERS = 3

export function noteStamp(local: LocalRecords, name: string, sent: Uint8Array, stored: Uint8Array): Promise<void> {
  return local.set(placeOf(name), pairOf(sent, stored))
}

/** Whether `stored` is just what the server made of `sent`. */
export async function isStampOf(local: LocalRecords, name: string, sent: Item, stored: Item): Promise<boolean> {
  return !!sent && !!stored && (await local.get(placeOf(name))) === pairOf(sent, stored)
}

function placeOf(name: string): string {
  return `stamp/${keyPart(name).slice(0, PLACE_LETTERS)}`
}

function pairOf(sent: Uint8Array, stored: Uint8Array): string {
  return keyPart(digestOf(sent) + digestOf(stored))
}
