/**
 * Commits, which live outside the tree. A commit links to its parents but holds its root as plain bytes, so an old
 * tree can be pruned or left out of an export while the ancestry stays a complete DAG.
 */
import type { CID } from 'multiformats/cid'
import { cloneRange, equalBytes } from '../../base/bytes.js'
import { corrupt, DataError, NotFoundError } from '../../base/errors.js'
import { decode, decodeCid } from '../../codec/cbor/decode.js'
import { encode } from '../../codec/cbor/encode.js'
import { cidText, DAG_CBOR, type Digest, digestIn, digestOf, toCid } from '../../codec/digest.js'
import { asLink, type Doc, isMap, type Value } from '../../codec/value.js'
import { type BlockSource, mustGet } from '../../store/block-source.js'
import { encodeMergeRecord, type MergeRecord, parseMergeRecord } from './merge-record.js'

const VERSION = 1

export interface CommitFields extends MergeRecord {
  root: Digest
  parents: Digest[]
  /** Milliseconds since 1970. */
  time: number
  message?: string
  author?: string
  /** The length of the longest chain of commits that ends here. Format 1 did not record it. */
  depth?: number
  /** Random, so that two copies that make the same change in the same millisecond make two commits. */
  nonce?: Uint8Array
  /** Where its writes came from, if they reached another copy uncommitted. Only ./uncommitted.ts writes and checks these. */
  provenance: Partial<Doc>
}

export interface StoredCommit extends CommitFields {
  digest: Digest
  bytes: Uint8Array
}

/** A root that the history records. */
export interface Commit {
  /** The hash that identifies this commit. */
  cid: CID
  /** The root of the contents that it records. */
  root: CID
  /** The commits that it follows: none for the first commit, and two for a merge. */
  parents: CID[]
  /** When it was made. */
  time: Date
  /** The message that it was given, if any. */
  message?: string
  /** Who made it, if they said. Nothing checks that. */
  author?: string
  /** Only from `log({ moves: true })`, if a merge or a sync brought this copy here: when, and from which commit. */
  arrived?: { time: Date; from?: CID }
}

export function makeCommit(fields: CommitFields): StoredCommit {
  const { root, parents, time, message, author, depth, nonce, provenance } = fields
  const bytes = encode({
    ...provenance,
    type: 'commit',
    version: VERSION,
    root: toCid(root).bytes,
    parents: parents.map((parent) => toCid(parent)),
    time,
    message,
    author,
    depth,
    nonce,
    ...encodeMergeRecord(fields),
  })
  return { ...fields, digest: digestOf(bytes), bytes }
}

export function describeCommit({ digest, root, parents, time, message, author }: StoredCommit): Commit {
  return {
    cid: toCid(digest),
    root: toCid(root),
    parents: parents.map((parent) => toCid(parent)),
    time: new Date(time),
    ...(message !== undefined && { message }),
    ...(author !== undefined && { author }),
  }
}

/** The fields of a block of the given `type`, or undefined if it is something else. */
export function readTyped(bytes: Uint8Array, type: string): Doc | undefined {
  const value = decode(bytes)
  if (!isMap(value) || value.type !== type) return undefined
  if (value.version === VERSION) return value
  throw new DataError('UNKNOWN_VERSION', `a ${type} block has a version that this release of prollydb does not read`)
}

/** The digest of one of our blocks, named by a link or by a CID's bytes. */
export function namedDigest(value: Value | undefined, what: string): Digest {
  const digest = digestNamedBy(value)
  if (digest === undefined) throw corrupt(`${what} is malformed`)
  return digest
}

function digestNamedBy(value: Value | undefined): Digest | undefined {
  const cid = value instanceof Uint8Array ? decodeCid(value) : asLink(value)
  return cid?.code === DAG_CBOR ? digestIn(cid) : undefined
}

function parseCommit(digest: Digest, bytes: Uint8Array): StoredCommit | undefined {
  const fields = readTyped(bytes, 'commit')
  if (!fields) return undefined
  const { root, parents, time, message, author, depth } = fields
  const malformed = (): DataError => corrupt(`commit ${cidText(digest)} is malformed`)
  const named = (value: Value | undefined): Digest => {
    const found = digestNamedBy(value)
    if (found === undefined) throw malformed()
    return found
  }
  if (!Array.isArray(parents) || typeof time !== 'number' || !(Math.abs(time) <= 8.64e15)) throw malformed()
  return {
    digest,
    bytes,
    root: named(root),
    parents: parents.map(named),
    time,
    message: typeof message === 'string' ? message : undefined,
    author: typeof author === 'string' ? author : undefined,
    depth: Number.isSafeInteger(depth) ? (depth as number) : undefined,
    ...parseMergeRecord(fields),
    provenance: fields,
  }
}

/** Each exchange walks the latest commits again, and decoding them would be most of its work. */
const lately = new Map<Digest, StoredCommit>()
const MAX_REMEMBERED = 2048
const MAX_REMEMBERED_BYTES = 512

export async function readCommit(source: BlockSource, digest: Digest): Promise<StoredCommit> {
  const bytes = await mustGet(source, digest)
  const remembered = lately.get(digest)
  // Some sources do not check their blocks, so the digest alone is no proof.
  if (remembered && equalBytes(remembered.bytes, bytes)) return remembered
  const isSmall = bytes.length <= MAX_REMEMBERED_BYTES
  const commit = parseCommit(digest, isSmall ? cloneRange(bytes, 0, bytes.length) : bytes)
  if (!commit) throw corrupt(`${cidText(digest)} is not a commit`)
  if (lately.size >= MAX_REMEMBERED) lately.clear()
  if (isSmall) lately.set(digest, commit)
  return commit
}

/** What a caller's CID names: a commit and its root, or a root alone. Throws unless the tree is held. */
export async function resolveRevision(source: BlockSource, digest: Digest): Promise<{ root: Digest; commit?: Digest }> {
  const bytes = await source.get(digest)
  if (!bytes)
    throw new NotFoundError(
      'NOT_FOUND',
      `this database has no root or commit ${cidText(digest)}; if it had, gc or retain removed it`,
    )
  const commit = parseCommit(digest, bytes)
  if (!commit) return { root: digest }
  if (await source.get(commit.root)) return { root: commit.root, commit: digest }
  throw new NotFoundError('NOT_FOUND', `the contents of commit ${cidText(digest)} have been pruned`)
}
