import type { CID } from 'multiformats/cid'
import { concatBytes, isBytes, plainBytes } from '../base/bytes.js'
import { closedError, invalidArgument, ioError, LimitError, UsageError } from '../base/errors.js'
import { MAX_BLOCK_BYTES } from '../base/limits.js'
import { type Digest, toCid, verified } from '../codec/digest.js'
import type { Batch, Head, Snapshot, Store } from './store.js'
import { type BufferedBlock, WriteBuffer } from './write-buffer.js'

type BlockContents = Uint8Array | Iterable<Uint8Array> | AsyncIterable<Uint8Array>

/** The part of `interface-blockstore` that a database uses. Every version of that interface fits it. */
export interface BlockstoreLike {
  /** Whether the block is held locally. */
  has(cid: CID): boolean | PromiseLike<boolean>
  /** Fails with a `NotFoundError` if there is no such block. It may search a network until `signal` fires. */
  get(cid: CID, options?: { signal?: AbortSignal }): BlockContents | PromiseLike<BlockContents>
  put(cid: CID, bytes: Uint8Array): unknown
}

const PARALLEL_PUTS = 16
const NO_LOCAL_RECORDS =
  'a blockstore keeps nothing beside the root, so it cannot connect or have devices; use a folder, IndexedDB or PostgreSQL'

/**
 * Blocks in any IPFS blockstore, which others may write too, so each is hashed as it is read and none is deleted.
 * A blockstore has no place for a head: it lives in this object, and the caller keeps the root to come back to.
 */
export class BlockstoreStore implements Store {
  readonly trusted = false
  readonly readOnly = false
  readonly canSweep = false
  readonly #blockstore: BlockstoreLike
  /** The reads under way, which `close` stops. */
  readonly #reads = new Set<AbortController>()
  #latest: Snapshot
  #closed = false

  constructor(blockstore: BlockstoreLike, root?: Digest) {
    if (!(['has', 'get', 'put'] as const).every((method) => typeof blockstore?.[method] === 'function')) {
      throw invalidArgument('a blockstore must have the methods has, get and put')
    }
    this.#blockstore = blockstore
    this.#latest = this.#snapshotOf(root === undefined ? undefined : { root }, 0)
  }

  snapshot(): Snapshot {
    return this.#latest
  }

  /** Once it has drained, the batch cannot tell its own blocks from the blockstore's others, and reads both. */
  begin(): Batch {
    const buffer = new WriteBuffer()
    let drained = false
    const flush = (): Promise<void> => {
      drained = true
      return buffer.flush((blocks) => this.#write(blocks))
    }
    return {
      get: (digest, codec) => buffer.get(digest) ?? (drained ? this.#getIfHeld(digest, codec) : undefined),
      put: (digest, bytes, codec) => buffer.put(digest, bytes, codec),
      drain: () => (buffer.full ? flush() : undefined),
      save: async (base, head) => {
        if (head.local) throw new UsageError('UNSUPPORTED', NO_LOCAL_RECORDS)
        if (base.version === this.#latest.version) await flush()
        if (base.version !== this.#latest.version) return false
        this.#latest = this.#snapshotOf(head, base.version + 1)
        return true
      },
      discard: () => buffer.clear(),
    }
  }

  /** Leaves the blockstore open, since it is the caller's. */
  close(): Promise<void> {
    this.#closed = true
    for (const read of this.#reads) read.abort()
    return Promise.resolve()
  }

  #snapshotOf(head: Head | undefined, version: number): Snapshot {
    return {
      head,
      version,
      get: (digest, codec) => this.#get(digest, codec),
      getIfHeld: (digest, codec) => this.#getIfHeld(digest, codec),
    }
  }

  async #get(digest: Digest, codec?: number): Promise<Uint8Array | undefined> {
    if (this.#closed) throw closedError()
    const cid = toCid(digest, codec)
    const read = new AbortController()
    this.#reads.add(read)
    try {
      return verified(await collect(await this.#blockstore.get(cid, { signal: read.signal }), cid), digest, codec)
    } catch (error) {
      if (this.#closed) throw closedError()
      if (isNotFound(error)) return undefined
      throw ioError(`read block ${cid.toString()} from the blockstore`, error)
    } finally {
      this.#reads.delete(read)
    }
  }

  async #getIfHeld(digest: Digest, codec?: number): Promise<Uint8Array | undefined> {
    try {
      return (await this.#blockstore.has(toCid(digest, codec))) ? await this.#get(digest, codec) : undefined
    } catch (error) {
      throw ioError('read from the blockstore', error)
    }
  }

  async #write(blocks: BufferedBlock[]): Promise<void> {
    if (this.#closed) throw closedError()
    const queue = blocks.values()
    const writeRest = async (): Promise<void> => {
      for (const { digest, bytes, codecs } of queue) {
        // The blockstore may keep or transfer the buffer, so it gets one that nothing else shares.
        for (const codec of codecs) await this.#blockstore.put(toCid(digest, codec), bytes.slice())
      }
    }
    for (const outcome of await Promise.allSettled(Array.from({ length: PARALLEL_PUTS }, writeRest))) {
      if (outcome.status === 'rejected') throw ioError('write to the blockstore', outcome.reason)
    }
  }
}

async function collect(contents: BlockContents, cid: CID): Promise<Uint8Array> {
  const parts: Uint8Array[] = []
  let length = 0
  for await (const part of isBytes(contents) ? [contents] : contents) {
    if ((length += part.length) > MAX_BLOCK_BYTES) {
      throw new LimitError(`block ${cid.toString()} is larger than the limit of ${MAX_BLOCK_BYTES / 2 ** 20} MiB`)
    }
    parts.push(part)
  }
  return parts.length === 1 ? plainBytes(parts[0]) : concatBytes(parts)
}

function isNotFound(error: unknown): boolean {
  const { name, code } = (error ?? {}) as { name?: unknown; code?: unknown }
  return name === 'NotFoundError' || code === 'ERR_NOT_FOUND'
}
