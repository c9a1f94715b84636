/** Reads every block of a pack, in the order written. */
import { readUint32LE } from '../../../base/bytes.js'
import { DataError } from '../../../base/errors.js'
import { toBinaryString } from '../../../base/text.js'
import { type Digest, DIGEST_BYTES } from '../../../codec/digest.js'
import { PAGE_BYTES, RECORD_HEADER } from '../../pack/format.js'
import { Pack, type Segment } from '../../pack/pack.js'
import { Region } from '../../pack/region.js'
import type { PackFile } from './pack-files.js'

const TABLE_CACHE_BYTES = 32 * 2 ** 20
const PADDING = '\0'.repeat(DIGEST_BYTES)

export interface FoundBlock {
  digest: Digest
  bytes: Uint8Array
}

/** Reads from the disk again. At damage it yields undefined for each byte, until it meets a sound record. */
export function* scanPack(packFile: PackFile): Generator<FoundBlock | undefined> {
  const pack = packFile.open({ bytes: TABLE_CACHE_BYTES })
  const end = pack instanceof Pack ? pack.directory.blocks.start : pack.recordsEnd
  const headers = new Region(packFile.file, 0, end)
  for (let offset = 0; offset < end;) {
    const at = headers.load(offset, Math.min(RECORD_HEADER, end - offset))
    const digest = toBinaryString(headers.bytes, at, at + DIGEST_BYTES)
    const length = readUint32LE(headers.bytes, at + DIGEST_BYTES)
    const next = offset + RECORD_HEADER + length
    if (pack instanceof Pack && digest === PADDING && length < PAGE_BYTES && next % PAGE_BYTES === 0) {
      offset = next
      continue
    }
    const bytes = next <= end ? soundBlock(pack, digest) : undefined
    const isSound = bytes?.length === length
    yield isSound ? { digest, bytes } : undefined
    offset = isSound ? next : offset + 1
  }
}

function soundBlock(pack: Segment, digest: Digest): Uint8Array | undefined {
  try {
    const block = pack.borrow(digest)
    return block && pack.own(block)
  } catch (error) {
    if (error instanceof DataError) return undefined
    throw error
  }
}
