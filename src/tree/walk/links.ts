/** The links inside blocks. */
import type { CID } from 'multiformats/cid'
import { unlessRefused } from '../../base/errors.js'
import { importing } from '../../base/on-demand.js'
import { fromUtf8 } from '../../base/text.js'
import { decodeCid, decodeLenient } from '../../codec/cbor/decode.js'
import { encode } from '../../codec/cbor/encode.js'
import * as cbor from '../../codec/cbor/item.js'
import { DAG_CBOR, DAG_PB, digestIn } from '../../codec/digest.js'
import { encodeJson, parseJson } from '../../codec/json/parse.js'
import type { Value } from '../../codec/value.js'

export const DAG_JSON = 0x0129

/** The links in dag-cbor that a store can hold, which are those under a full SHA-256, found without decoding it. */
export function linksInCbor(bytes: Uint8Array, isWanted = (link: CID): boolean => digestIn(link) !== undefined): CID[] {
  const links: CID[] = []
  for (let at = bytes.includes(cbor.TAG8) ? 0 : bytes.length; at < bytes.length;) {
    const first = bytes[at]
    const isLink = first === cbor.TAG8 && bytes[at + 1] === cbor.LINK_TAG && bytes[at + 2] >> 5 === cbor.BYTES
    const link = isLink && decodeCid(cbor.payloadOf(bytes, at + 2).subarray(1))
    if (link && isWanted(link)) links.push(link)
    const hasPayload = first >> 5 === cbor.BYTES || first >> 5 === cbor.STRING
    at += cbor.headLength(first) + (hasPayload ? cbor.readArgument(bytes, at) : 0)
  }
  return links
}

/** A block's value, or undefined if its codec is not one that we read or its bytes are not in that codec. */
export async function decodeBlock(codec: number, bytes: Uint8Array): Promise<Value | undefined> {
  if (codec === DAG_PB) {
    const { decode } = await importing('links', import('@ipld/dag-pb'))
    try {
      return decodeLenient(encode(decode(bytes)))
    } catch {
      return undefined
    }
  }
  if (codec === DAG_JSON) return unlessRefused(() => parseJson(fromUtf8(bytes) ?? ''))
  return codec === DAG_CBOR ? unlessRefused(() => decodeLenient(bytes)) : undefined
}

export async function linksIn(codec: number, bytes: Uint8Array): Promise<CID[]> {
  if (codec === DAG_JSON) return linksInJson(bytes)
  return linksInCbor(codec === DAG_CBOR ? bytes : encode((await decodeBlock(codec, bytes)) ?? null))
}

/** A block with too many parts to decode still keeps what it links to. */
function linksInJson(bytes: Uint8Array): CID[] {
  return unlessRefused(() => linksInCbor(encodeJson(fromUtf8(bytes) ?? ''))) ?? []
}
