/** The roots that callers have been shown, and may ask for again: a chain of blocks, newest first. Its reader has the layout. */
import { fromBinaryString } from '../../base/text.js'
import { encode } from '../../codec/cbor/encode.js'
import { type Digest, digestOf } from '../../codec/digest.js'
import type { BlockSink } from '../block-source.js'

export interface ShownRoot {
  root: Digest
  /** When it was first shown, in milliseconds since 1970. */
  time: number
  /** Random, so that two folders have the same only if one was copied from the other. */
  nonce: number
  /** That of the store that made the link. If it is set, the folder may have been copied since the link before. */
  hasInheritedWrites: boolean
  /** The latest commit at that time. */
  commit?: Digest
}

/** Adds a link to the chain that ends at `previous`, and returns the new end. */
export function addShownRoot(sink: BlockSink, shown: ShownRoot, previous: Digest | undefined): Digest {
  const { root, time, nonce, hasInheritedWrites, commit } = shown
  const [rootBytes, previousBytes, commitBytes] = [root, previous, commit].map((one) => fromBinaryString(one ?? ''))
  const bytes = encode([time, rootBytes, previousBytes, nonce, hasInheritedWrites, commitBytes])
  const digest = digestOf(bytes)
  sink.put(digest, bytes)
  return digest
}
