import type { Awaitable } from '../../base/awaitable.js'
import { MAX_BLOCK_BYTES } from '../../base/limits.js'
import { type Digest, toCid, verified } from '../../codec/digest.js'
import type { Http } from '../../http/client.js'
import { routeOf } from '../../http/url.js'
import { BlockCache } from '../block-cache.js'
import type { BlockSource } from '../block-source.js'
import { RAW_TYPE } from './protocol.js'

const CACHE_BYTES = 64 * 2 ** 20
const PARALLEL_READS = 64

/** Blocks from an IPFS trustless gateway, one to a request, each checked against its hash. */
export class Gateway implements BlockSource {
  readonly #http: Http
  readonly #url: URL
  readonly #cache = new BlockCache(CACHE_BYTES)
  /** Concurrent reads of one block share a request. */
  readonly #pending = new Map<string, Promise<Uint8Array | undefined>>()

  constructor(http: Http, url: URL) {
    this.#http = http
    this.#url = url
  }

  get(digest: Digest, codec?: number): Awaitable<Uint8Array | undefined> {
    const cached = this.#cache.get(digest)
    if (cached) return cached
    const cid = toCid(digest, codec).toString()
    let pending = this.#pending.get(cid)
    if (!pending) {
      pending = this.#fetch(cid, digest, codec).finally(() => this.#pending.delete(cid))
      this.#pending.set(cid, pending)
    }
    return pending
  }

  async prefetch(digests: readonly Digest[]): Promise<void> {
    const queue = [...digests].reverse()
    const readRest = async (): Promise<void> => {
      try {
        while (queue.length > 0) await this.get(queue.pop()!)
      } catch {
        // The `get` that needs the block will meet the failure again and report it.
        queue.length = 0
      }
    }
    await Promise.all(Array.from({ length: PARALLEL_READS }, readRest))
  }

  #fetch(cid: string, digest: Digest, codec: number | undefined): Promise<Uint8Array | undefined> {
    const url = routeOf(this.#url, `ipfs/${cid}?format=raw`)
    return this.#http.request(url, { headers: { accept: RAW_TYPE } }, async (reply) => {
      if (await reply.isAbsent()) return undefined
      if (reply.status !== 200) throw await reply.refusal()
      const bytes = verified(await reply.bytes(MAX_BLOCK_BYTES, 'the limit for a block'), digest, codec)
      this.#cache.set(digest, bytes)
      return bytes
    })
  }
}
