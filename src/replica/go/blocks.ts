/** The Go indexer's blocks: dag-cbor under a SHA-256 cut to 20 bytes. */
import { concatBytes, equalBytes } from '../../base/bytes.js'
import { corrupt, DataError } from '../../base/errors.js'
import { fromBinaryString, toBinaryString } from '../../base/text.js'
import { decodeCid } from '../../codec/cbor/decode.js'
import { BYTES, LINK_TAG, TAG8 } from '../../codec/cbor/item.js'
import { DAG_CBOR, type Digest, DIGEST_BYTES, digestOf, SHA_256 } from '../../codec/digest.js'
import { PackWriter } from '../../store/pack/writer.js'

export const GO_DIGEST_BYTES = 20

const CID_PREFIX = Uint8Array.of(1, DAG_CBOR, SHA_256, GO_DIGEST_BYTES)
const CID_BYTES = CID_PREFIX.length + GO_DIGEST_BYTES
const LINK_PREFIX = Uint8Array.of(TAG8, LINK_TAG, (BYTES << 5) | 24, CID_BYTES + 1, 0)

export function isGoCid(cid: Uint8Array): boolean {
  return cid.length === CID_BYTES && equalBytes(cid.subarray(0, CID_PREFIX.length), CID_PREFIX)
}

export function goCidText(cid: Uint8Array): string {
  return decodeCid(cid)!.toString()
}

export function encodeLink(cid: Uint8Array): Uint8Array {
  return concatBytes([LINK_PREFIX, cid])
}

/** The CID in an encoded value, if that is a link to one of Go's blocks. */
export function cidIn(value: Uint8Array): Uint8Array | undefined {
  const cid = value.subarray(LINK_PREFIX.length)
  return equalBytes(value.subarray(0, LINK_PREFIX.length), LINK_PREFIX) && isGoCid(cid) ? cid : undefined
}

export function mustBeLink(value: Uint8Array, what: string): Uint8Array {
  const cid = cidIn(value)
  if (!cid) throw corrupt(`in the Go file, ${what} is not a link to one of its blocks`)
  return cid
}

/** Blocks in scratch space, by their binary CIDs. */
export class GoBlocks {
  readonly #pack = new PackWriter()

  /** Returns the block's CID. */
  put(block: Uint8Array): Uint8Array {
    const cid = concatBytes([CID_PREFIX, fromBinaryString(digestOf(block).slice(0, GO_DIGEST_BYTES))])
    this.#pack.put(padded(cid), block)
    return cid
  }

  get(cid: Uint8Array): Uint8Array | undefined {
    return this.#pack.get(padded(cid))
  }

  mustGet(cid: Uint8Array): Uint8Array {
    const block = this.get(cid)
    if (!block) throw new DataError('MISSING_BLOCK', `block ${goCidText(cid)} is missing`)
    return block
  }

  close(): void {
    this.#pack.close()
  }
}

function padded(cid: Uint8Array): Digest {
  return toBinaryString(cid, CID_PREFIX.length).padEnd(DIGEST_BYTES, '\0')
}
