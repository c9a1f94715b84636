/** Changes how a proof is written. It works on blocks alone, and so serves every kind of question. */
import { ByteWriter } from '../base/bytes.js'
import { parseCar, writeCarBlock, writeCarHeader } from '../codec/car/frame.js'
import { DAG_CBOR, digestIn, toCid } from '../codec/digest.js'
import type { ProofBlocks } from './compact/format.js'
import { writeCompact } from './compact/write.js'
import { NAME_BYTES } from './compact/held.js'
import { type ParsedEncoding } from './encoding-options.js'

/** Applies an encoding to a CAR that was made here. */
export async function encodeProof(car: Uint8Array, { compact, held }: ParsedEncoding): Promise<Uint8Array> {
  if (!compact && held.size === 0) return car
  const parsed = parseCar(car)
  const [root, plan] = parsed.roots.map((cid) => digestIn(cid)!)
  const proof: ProofBlocks = { root, plan, blocks: new Map() }
  for (const { digest, bytes } of parsed.blocks)
    if (digest === plan || !held.has(digest!.slice(0, NAME_BYTES))) proof.blocks.set(digest!, bytes)
  return compact ? writeCompact(proof) : writeCar(proof)
}

export function writeCar({ root, plan, blocks }: ProofBlocks): Uint8Array {
  const out = new ByteWriter(32 * 1024)
  writeCarHeader(out, [toCid(root), toCid(plan)])
  for (const [digest, bytes] of blocks) writeCarBlock(out, digest, DAG_CBOR, bytes)
  return out.view().slice()
}
