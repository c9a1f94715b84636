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
import { isAbsence } from './failure.js'

export type Asked = RemoteQueryOptions & (Query | (GroupQuery & { group: true }))

type Send = (url: RequestInfo | URL, init?: RequestInit) => Promise<Response>

/** A server says nothing until its proof is whole. */
const PROOF_TIMEOUT_MS = 120_000

export class Supply {
  readonly #send: Send
  readonly #url: string
  #isServer = false
  #isProofAlone = false
  /** Those of the latest proof, by CID. The library checks them like any others. */
  #blocks = new Map<string, Uint8Array>()

  constructor(url: string, send: Send) {
    this.#send = send
    this.#url = url
  }

  readonly fetch = async (url: RequestInfo | URL, init?: RequestInit): Promise<Response> => {
    const address = url instanceof Request ? url.url : url.toString()
    const block = this.#blocks.get(/\/ipfs\/(\w+)\?format=raw$/.exec(address)?.[1] ?? '')
    if (block) return new Response(block as Uint8Array<ArrayBuffer>)
    if (this.#isProofAlone) return new Response(null, { status: 404 })
    const response = await this.#send(url, init)
    this.#isServer ||= response.headers.has('prollydb-gateway') && this.#url.endsWith('/')
    return response
  }

  /**
   * Runs `read`, which answers the question, having fetched at once what it needs if the host can tell what that is. The
   * library reads ahead of its needs, a request a block, so all else is withheld unless the read fails without it.
   */
  async reading<T>(question: Asked, read: () => Promise<T>): Promise<T> {
    this.#isProofAlone = await this.#stock(question)
    try {
      return await read()
    } catch (error) {
      if (!this.#isProofAlone || !isAbsence(error)) throw error
    } finally {
      this.#isProofAlone = false
    }
    return read()
  }

  /** False if there is no proof to be had. */
  async #stock(question: Asked): Promise<boolean> {
    if (!this.#isServer) return false
    try {
      const { proof } = await queryRemote(this.#url, {
        ...question,
        fetch: this.fetch,
        retries: 0,
        timeout: PROOF_TIMEOUT_MS,
      })
      this.#blocks = blocksOf(proof)
      return true
    } catch (error) {
      // Reading block by block has no limits, and says exactly what is wrong with a question or a block.
      if (!(error instanceof LimitError || error instanceof StoreError)) throw error
      return false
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
