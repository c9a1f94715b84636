/** The second root of an exported CAR: it says what history travels with the first. */
import { corrupt } from '../../base/errors.js'
import { encode } from '../../codec/cbor/encode.js'
import { type Digest, digestOf, toCid } from '../../codec/digest.js'
import { namedDigest, readTyped } from '../history/history.js'

export interface Manifest {
  /** The commit of the exported root. Its ancestors are in the file, except those that a holder of `since` has. */
  head: Digest
  /** The roots whose trees are in the file, newest first. */
  roots: Digest[]
  /** For an incremental file, the root whose blocks it leaves out. */
  since?: Digest
}

export function encodeManifest({ head, roots, since }: Manifest): { digest: Digest; bytes: Uint8Array } {
  const bytes = encode({
    type: 'history',
    version: 1,
    head: toCid(head),
    roots: roots.map((root) => toCid(root)),
    since: since && toCid(since).bytes,
  })
  return { digest: digestOf(bytes), bytes }
}

/** Undefined if the block is something else. */
export function decodeManifest(bytes: Uint8Array): Manifest | undefined {
  const fields = readTyped(bytes, 'history')
  if (!fields) return undefined
  const what = "the file's history block"
  if (!Array.isArray(fields.roots)) throw corrupt(`${what} is malformed`)
  return {
    head: namedDigest(fields.head, what),
    roots: fields.roots.map((root) => namedDigest(root, what)),
    since: fields.since === undefined ? undefined : namedDigest(fields.since, what),
  }
}
