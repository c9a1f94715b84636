/**
 * The head as its row has it. Earlier releases read the row's format only on opening, and would drop local records, tags and branches with
 * their next save. So a head that names some is nested, and they find no root in it.
 */
import { decode } from '../../codec/cbor/decode.js'
import { encode } from '../../codec/cbor/encode.js'
import { isMap } from '../../codec/value.js'
import { decodeHead, encodeHead, needsFormat3, refuseUnknownFields } from '../head.js'
import type { Head } from '../store.js'

export const PLAIN_FORMAT = 1
export const NESTED_FORMAT = 2

export function storedHead(head: Head): { format: number; bytes: Uint8Array } {
  const bytes = encodeHead(head)
  return needsFormat3(head)
    ? { format: NESTED_FORMAT, bytes: encode({ main: bytes }) }
    : { format: PLAIN_FORMAT, bytes }
}

export function readStoredHead(bytes: Uint8Array): Head {
  const fields = decode(bytes)
  if (!isMap(fields) || !(fields.main instanceof Uint8Array)) return decodeHead(bytes)
  refuseUnknownFields('head', fields, ['main'])
  return decodeHead(fields.main)
}
