/**
 * A prollydb server gives one block for each request, which is far too slow for a scan. So it is first asked for a proof,
 * which holds every block that the question reads, and the library's requests are answered from that.
 */
import {
  CID,
  type GroupQuery,
  LimitError,
  type Query,
  queryRemote,
  type RemoteQueryOptions,
  StoreError,
} from '../../main.js'
import type { Network } from './network.js'

export type Asked = RemoteQueryOptions & (Query | (GroupQuery & { group: true }))

/** A server says nothing until its proof is whole. */
const PROOF_TIMEOUT_MS = 120_000

export class Supply {
  readonly #network: Network
  readonly #url: string
  #isServer = false
  /** Those of the latest proof, by CID. The library checks them like any others. */
  #blocks = new Map<string, Uint8Array>()

  constructor(network: Network, url: string) {
    this.#network = network
    this.#url = url
  }

  readonly fetch = async (url: RequestInfo | URL, init?: RequestInit): Promise<Response> => {
    const address = url instanceof Request ? url.url : url.toString()
    const block = this.#blocks.get(/\/ipfs\/(\w+)\?format=raw$/.exec(address)?.[1] ?? '')
    if (block) return new Response(block as Uint8Array<ArrayBuffer>)
    const response = await this.#network.fetch(url, init)
    this.#isServer ||= response.headers.has('prollydb-gateway') && this.#url.endsWith('/')
    return response
  }

  /** Fetches at once what a question will read, if the host can tell what that is. */
  async stock(question: Asked): Promise<void> {
    if (!this.#isServer) return
    try {
      const { proof } = await queryRemote(this.#url, {
        ...question,
        fetch: this.fetch,
        retries: 0,
        timeout: PROOF_TIMEOUT_MS,
      })
      this.#blocks = blocksOf(proof)
    } catch (error) {
      // Reading block by block has no limits, and says exactly what is wrong with a question or a block.
      if (!(error instanceof LimitError || error instanceof StoreError)) throw error
    }
  }
}

/** A CAR is a header and then the blocks, each after its length as a varint, and each block starts with its CID. */
function blocksOf(car: Uint8Array): Map<string, Uint8Array> {
  const sections: Uint8Array[] = []
  for (let at = 0; at < car.length;) {
    let length = 0
    for (let scale = 1, byte = 0x80; byte >= 0x80; scale *= 0x80) length += ((byte = car[at++]) & 0x7f) * scale
    sections.push(car.subarray(at, (at += length)))
  }
  const blocks = sections.slice(1).map((section) => CID.decodeFirst(section))
  return new Map(blocks.map(([cid, bytes]) => [cid.toString(), bytes]))
}
