import { BaseBlockstore } from 'blockstore-core/base'
import type { CID } from 'multiformats/cid'
import { NotFoundError } from '../../base/errors.js'
import { digestIn, parseCid } from '../../codec/digest.js'
import { type BlockSource, getIfHeld } from '../../store/block-source.js'
import { readOnlyError } from '../../store/store.js'

/** The reading half of `interface-blockstore`, which is what exporters, CAR writers and gateways use. */
export interface ReadableBlockstore {
  /**
   * Whether the database holds the block with this CID. A block is one piece of the stored data, named by its hash.
   * @throws Only the common errors.
   * @example await db.blockstore.has(db.root) // => true
   */
  has(cid: CID): Promise<boolean>
  /**
   * Yields the bytes of the block with this CID.
   * @throws `NOT_FOUND` if the database does not hold it.
   * @example for await (const bytes of db.blockstore.get(db.root)) console.log(bytes.length)
   */
  get(cid: CID): AsyncGenerator<Uint8Array>
}

/** A linked block, which may never have been held. */
export async function findBlock(source: BlockSource, cid: CID): Promise<Uint8Array | undefined> {
  const digest = digestIn(cid)
  return digest === undefined ? undefined : getIfHeld(source, digest, cid.code)
}

/** A block that the caller has asked for by name, which a store on a network may go and fetch. */
export async function fetchBlock(source: BlockSource, cid: CID): Promise<Uint8Array> {
  const digest = digestIn(cid)
  const bytes = digest === undefined ? undefined : await source.get(digest, cid.code)
  if (!bytes) throw new NotFoundError('NOT_FOUND', `this database does not hold block ${cid.toString()}`)
  return bytes
}

/** Stock consumers know an absent block by the name `NotFoundError`, which our error shares with theirs. */
export function blockstoreOver(source: () => Promise<BlockSource>): ReadableBlockstore {
  const refuse = (): Promise<never> => Promise.reject(readOnlyError())
  const reads: ReadableBlockstore = {
    has: async (cid) => (await findBlock(await source(), parseCid(cid, 'the block'))) !== undefined,
    async *get(cid) {
      yield (await fetchBlock(await source(), parseCid(cid, 'the block'))).slice()
    },
  }
  return Object.assign(new BaseBlockstore(), reads, { put: refuse, delete: refuse })
}
