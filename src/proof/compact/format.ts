/** What the writer and the reader of a compact proof agree on. docs/protocols.md has the whole format. */
import type { Digest } from '../../codec/digest.js'

/** A zero, which no CAR starts with, then "pc". */
export const MAGIC = '\0pc'
export const VERSION = 1

/** The first byte of a link. In the body, a varint follows it: one of the codes below. */
export const ESCAPE = 0xd8
/** The byte `ESCAPE` itself. */
export const LITERAL = 0
export const END_OF_BLOCK = 1
/** A link with the next of the digests that precede the body. */
export const LISTED_LINK = 2
/** A link to the block before this one. Each code above it goes one block further back. */
export const BACK_LINK = 3

/** A proof apart from its encoding. Each block has the digest that it is filed under. */
export interface ProofBlocks {
  root: Digest
  plan: Digest
  blocks: Map<Digest, Uint8Array>
}
