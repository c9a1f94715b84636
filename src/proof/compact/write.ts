import { ByteWriter } from '../../base/bytes.js'
import { writeBinaryString } from '../../base/text.js'
import { writeVarint } from '../../codec/car/frame.js'
import { type Digest, DIGEST_BYTES, isOwnLink, LINK_BYTES, readOwnLink } from '../../codec/digest.js'
import { BACK_LINK, END_OF_BLOCK, ESCAPE, LISTED_LINK, LITERAL, MAGIC, type ProofBlocks, VERSION } from './format.js'

/**
 * Takes blocks in the order of reading, the plan first, and writes them backwards. A block then comes before the one
 * that links to it, and the reader has computed its digest by the time that it is needed. Other digests cannot be
 * compressed, and would spoil the compression of the keys between them, so they are listed apart.
 */
export async function writeCompact({ root, blocks }: ProofBlocks): Promise<Uint8Array> {
  const [body, listed] = [new ByteWriter(16 * 1024), new ByteWriter(16 * 1024)]
  const positions = new Map<Digest, number>()
  const writeCode = (code: number): void => {
    body.byte(ESCAPE)
    writeVarint(body, code)
  }
  const writeLink = (digest: Digest): void => {
    const position = positions.get(digest)
    if (position === undefined) writeBinaryString(listed, digest)
    writeCode(position === undefined ? LISTED_LINK : BACK_LINK + (positions.size - 1 - position))
  }
  for (const [digest, bytes] of [...blocks].reverse()) {
    let at = 0
    for (let next; (next = bytes.indexOf(ESCAPE, at)) >= 0;) {
      body.range(bytes, at, next)
      const isLink = isOwnLink(bytes, next)
      if (isLink) writeLink(readOwnLink(bytes, next))
      else writeCode(LITERAL)
      at = next + (isLink ? LINK_BYTES : 1)
    }
    body.range(bytes, at, bytes.length)
    writeCode(END_OF_BLOCK)
    positions.set(digest, positions.size)
  }

  const out = new ByteWriter()
  writeBinaryString(out, MAGIC)
  out.byte(VERSION)
  writeBinaryString(out, root)
  out.uint32(listed.length / DIGEST_BYTES)
  out.append(listed.view())
  out.append(await deflate(body.view()))
  return out.view().slice()
}

async function deflate(bytes: Uint8Array): Promise<Uint8Array> {
  const stream = new Blob([bytes as Uint8Array<ArrayBuffer>]).stream().pipeThrough(new CompressionStream('deflate'))
  return new Uint8Array(await new Response(stream).arrayBuffer())
}
