/** The second root of an exported CAR: it says what history travels with the first. */
import { corrupt } from '../../base/errors.js'
import { encode } from '../../codec/cbor/encode.js'
import { type Digest, digestOf, toCid } from '../../codec/digest.js'
import type { Value } from '../../codec/value.js'
import { namedDigest, readTyped } from '../history/history.js'

export interface Manifest {
  /** The commit of the exported root. Its ancestors are in the file, except those that a holder of `since` has. */
  head: Digest
  /** The roots whose trees are in the file, newest first. */
  roots: Digest[]
  /** For an incremental file, the root whose blocks it leaves out. */
  since?: Digest
  /** The roots of earlier commits than that of `since`, whose blocks it leaves out too. */
  presumed: Digest[]
  /**
   * The root blocks of more trees. If there are any, only those trees lack blocks of `presumed`, and a reader may do
   * without them. They are here alone, since earlier releases take any root that they find for a whole tree.
   */
  optional: Uint8Array[]
  /** A block of names, if the file carries tags. */
  tags?: Digest
}

export function encodeManifest({ head, roots, since, presumed, optional, tags }: Manifest): {
  digest: Digest
  bytes: Uint8Array
} {
  const bytes = encode({
    type: 'history',
    version: 1,
    head: toCid(head),
    roots: roots.map((root) => toCid(root)),
    since: since && toCid(since).bytes,
    presumed: presumed.length > 0 ? presumed.map((root) => toCid(root).bytes) : undefined,
    optional: optional.length > 0 ? optional : undefined,
    tags: tags && toCid(tags),
  })
  return { digest: digestOf(bytes), bytes }
}

/** Undefined if the block is something else. */
export function decodeManifest(bytes: Uint8Array): Manifest | undefined {
  const fields = readTyped(bytes, 'history')
  if (!fields) return undefined
  const what = "the file's history block"
  const { optional = [] } = fields
  if (!Array.isArray(optional) || !optional.every((block) => block instanceof Uint8Array))
    throw corrupt(`${what} is malformed`)
  const listed = (list: unknown): Digest[] => {
    if (!Array.isArray(list)) throw corrupt(`${what} is malformed`)
    return list.map((root: Value) => namedDigest(root, what))
  }
  return {
    head: namedDigest(fields.head, what),
    roots: listed(fields.roots),
    since: fields.since === undefined ? undefined : namedDigest(fields.since, what),
    presumed: listed(fields.presumed ?? []),
    optional,
    tags: fields.tags === undefined ? undefined : namedDigest(fields.tags, what),
  }
}
