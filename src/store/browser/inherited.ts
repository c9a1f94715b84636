/**
 * What a database holds from version 1: a head, and a row for each block. They stay as they are, as if in a pack, so
 * upgrading copies nothing. Any root in them may have been shown, so only `gc` drops them.
 */
import { type Digest, verified } from '../../codec/digest.js'
import { BlockCache } from '../block-cache.js'
import type { RoundTrips } from '../block-source.js'
import type { Located } from '../document-table.js'
import { decodeHead, refuseUnknownFields } from '../head.js'
import { Ledger, NEW_LAYOUT } from '../log/ledger.js'
import { NotLoaded } from '../pack/not-loaded.js'
import type { Segment } from '../pack/pack.js'
import type { Connection } from './connection.js'
import { BLOCKS } from './database.js'

const CACHE_BYTES = 16 * 2 ** 20

export interface InheritedHead {
  version: number
  head: Uint8Array
}

/** The ledger that the first entry of a journal follows. Every tab works out the same one. */
export function inheritedLedger(row: InheritedHead | undefined): Ledger {
  const ledger = new Ledger()
  if (!row) return ledger
  refuseUnknownFields('head record', row, ['version', 'head', 'receipts'])
  const head = decodeHead(row.head)
  ledger.stamp = row.version
  ledger.layout = { ...NEW_LAYOUT, head, packs: [BLOCKS], inherited: 1, treeStamp: row.version }
  return ledger
}

export class InheritedBlocks implements Segment {
  readonly roundTrips: RoundTrips = {
    // The read that needs a block will meet a failure again, and report it.
    prefetch: (digests) => this.#fetch(digests.filter((digest) => !this.#cache.get(digest))).then(ignore, ignore),
    isNear: true,
    readsOnward: false,
  }
  readonly #connection: Connection
  readonly #cache = new BlockCache(CACHE_BYTES)
  #last: { digest: Digest; block: Uint8Array | undefined } | undefined

  constructor(connection: Connection) {
    this.#connection = connection
  }

  borrow(digest: Digest): Uint8Array | undefined {
    const block = this.#last?.digest === digest ? this.#last.block : this.#cache.get(digest)
    if (block) return verified(block, digest)
    if (this.#last?.digest === digest) return undefined
    throw new NotLoaded(async () => {
      const [found] = await this.#fetch([digest])
      return () => void (this.#last = { digest, block: found })
    })
  }

  own(block: Uint8Array): Uint8Array {
    return block
  }

  locate(): Located {
    return 'unknown'
  }

  hashes(): number[] {
    return []
  }

  hidesOlder(): boolean {
    return true
  }

  async #fetch(digests: Digest[]): Promise<(Uint8Array | undefined)[]> {
    if (digests.length === 0) return []
    const blocks = await this.#connection.transact<(Uint8Array | undefined)[]>([BLOCKS], 'read', (rows) =>
      digests.map((digest) => rows.get(digest)),
    )
    blocks.forEach((block, i) => block && this.#cache.set(digests[i], block))
    return blocks
  }
}

function ignore(): void {}
