/** CAR files taken apart and put together with the stock libraries alone. */
import { CarBufferReader, CarBufferWriter } from '@ipld/car'
import * as cbor from '@ipld/dag-cbor'
import { CID } from 'multiformats/cid'
import { sha256 } from 'multiformats/hashes/sha2'
import { expect } from 'vitest'

export function unpack(car) {
  const reader = CarBufferReader.fromBytes(car)
  const blocks = reader.blocks()
  return { roots: reader.getRoots(), blocks, value: (cid) => cbor.decode(reader.get(cid).bytes) }
}

export function pack(roots, blocks) {
  const size = blocks.reduce(
    (sum, block) => sum + CarBufferWriter.blockLength(block),
    CarBufferWriter.headerLength({ roots }),
  )
  const writer = CarBufferWriter.createWriter(new ArrayBuffer(size), { roots })
  for (const block of blocks) writer.write(block)
  return writer.close()
}

export function blockOf(value) {
  const bytes = cbor.encode(value)
  return { cid: CID.createV1(cbor.code, sha256.digest(bytes)), bytes }
}

/** The [key, value] pairs of the tree under a CAR's first root. */
export function pairsIn(car) {
  const { roots, value } = unpack(car)
  const below = (cid) => value(cid).leaf ?? value(cid).branch[1].flatMap(([, link]) => below(link))
  return below(roots[0])
}

/** Holds that `check` refuses the proof without any one of `blocks`, which are some of its own. */
export async function expectEachIsNeeded(proof, blocks, check) {
  const { roots, blocks: all } = unpack(proof)
  for (const { cid } of blocks) {
    const rest = all.filter((other) => !other.cid.equals(cid))
    await expect(check(pack(roots, rest))).rejects.toMatchObject({ code: 'PROOF_INCOMPLETE' })
  }
}
