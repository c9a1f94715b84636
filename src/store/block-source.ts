/** Anything that blocks are read from or written to, be it a store's snapshot, a file or a proof. */
import { andThen, type Awaitable } from '../base/awaitable.js'
import { DataError } from '../base/errors.js'
import { platform } from '../base/platform.js'
import { type Digest, toCid } from '../codec/digest.js'

export interface BlockSource {
  /**
   * The block's bytes, which the caller must not change, or undefined if it is not held. A source that is not ours
   * alone checks them against the digest. `codec` (default dag-cbor) matters only where blocks are filed by CID.
   */
  get(digest: Digest, codec?: number): Awaitable<Uint8Array | undefined>
  /** Present where `get` would search a network without end for an absent block. Call it through {@link getIfHeld}. */
  getIfHeld?(digest: Digest, codec?: number): Awaitable<Uint8Array | undefined>
  /** Present where a sweep could take blocks from under a reader. Call it through {@link hold}. */
  hold?(): () => void
  /** Present where each read is a round trip. */
  readonly roundTrips?: RoundTrips
  /** Present where `get` copies the block out of a buffer. */
  readonly lender?: Lender
}

/** How to spend fewer round trips. */
export interface RoundTrips {
  /** Hints that these dag-cbor blocks are about to be read. Never rejects. */
  readonly prefetch: (digests: readonly Digest[]) => Promise<void>
  /** Whether the round trips stay within this machine. */
  readonly isNear: boolean
  /** Whether reading blocks in the order of an export is fastest with no hints about nodes. */
  readonly readsOnward: boolean
}

/** Reads without copying. What it lends is valid only until the next read, and what it does not lend, `get` may have. */
export interface Lender {
  borrow(digest: Digest): Uint8Array | undefined
  /**
   * A shortcut for scans. If the block whose digest is at `digestAt` in `link` lies right after the last one read,
   * points `span` at it and returns true.
   */
  borrowFollowing(link: Uint8Array, digestAt: number, span: Span): boolean
}

/** A block where it lies in a buffer. */
export interface Span {
  bytes: Uint8Array
  start: number
  end: number
}

export interface BlockSink {
  /** Stages a block under its digest. The sink copies `bytes`, so the caller may reuse them. */
  put(digest: Digest, bytes: Uint8Array, codec?: number): void
}

/** Whether each read crosses a network, so that reads which are merely useful are better left out. */
export function isFar(source: BlockSource): boolean {
  return source.roundTrips?.isNear === false
}

export function missingBlock(digest: Digest, codec?: number): DataError {
  return new DataError('MISSING_BLOCK', `block ${toCid(digest, codec).toString()} is missing`)
}

/** Like `source.get`, but a missing block is an error. */
export function mustGet(source: BlockSource, digest: Digest, codec?: number): Awaitable<Uint8Array> {
  const found = source.get(digest, codec)
  if (found instanceof Uint8Array) return found
  return andThen(found, (bytes) => {
    if (!bytes) throw missingBlock(digest, codec)
    return bytes
  })
}

/** Reads a block that may never have been held, such as one that a document links to, without searching for it. */
export function getIfHeld(source: BlockSource, digest: Digest, codec?: number): Awaitable<Uint8Array | undefined> {
  return source.getIfHeld ? source.getIfHeld(digest, codec) : source.get(digest, codec)
}

/**
 * Keeps a source's blocks readable through sweeps, until the returned function is called. Any work that reads on
 * after the event loop has turned must hold its source.
 */
export function hold(source: BlockSource): () => void {
  return source.hold?.() ?? (() => {})
}

/** Runs `work` with its source held. */
export async function holding<T>(source: BlockSource, work: () => Promise<T>): Promise<T> {
  const release = hold(source)
  try {
    return await work()
  } finally {
    release()
  }
}

/** Holds a source during a wait, and a little longer, so that the read that follows can take its own hold. */
export function holdDuring<T>(source: BlockSource, waiting: Promise<T>): Promise<T> {
  const release = hold(source)
  return waiting.finally(() => void platform.nextTurn().then(release))
}

export function oneBlock({ digest, bytes }: { digest: Digest; bytes: Uint8Array }): BlockSource {
  return { get: (wanted) => (wanted === digest ? bytes : undefined) }
}

/** A source that asks `first`, then `second`. */
export function layered(first: BlockSource, second: BlockSource): BlockSource {
  const { roundTrips } = second
  return {
    get: (digest, codec) => andThen(getIfHeld(first, digest, codec), (bytes) => bytes ?? second.get(digest, codec)),
    getIfHeld: (digest, codec) =>
      andThen(getIfHeld(first, digest, codec), (bytes) => bytes ?? getIfHeld(second, digest, codec)),
    hold: second.hold?.bind(second),
    roundTrips: roundTrips && {
      ...roundTrips,
      prefetch: async (digests) => roundTrips.prefetch(await lackedBy(first, digests)),
    },
  }
}

/** A failure counts as having none of them to ask for: the `get` that needs the block will meet it again. */
async function lackedBy(source: BlockSource, digests: readonly Digest[]): Promise<Digest[]> {
  const lacked: Digest[] = []
  try {
    for (const digest of digests) if (!(await getIfHeld(source, digest))) lacked.push(digest)
    return lacked
  } catch {
    return []
  }
}
