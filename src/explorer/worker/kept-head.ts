import type { HeadReply } from '../messages.js'
import { isWebPage } from './network.js'

/**
 * Answers each request for the head with the first that the page got, so that a new worker opens the same root and
 * history. The library checks its signature as it would any other's.
 */
export class KeptHead {
  #reply: HeadReply | undefined
  #first: Response | undefined
  #isOutlived = false

  constructor(reply: HeadReply | undefined) {
    this.#reply = reply
  }

  /** For after the library has read it, and so has limited its size. */
  async reply(): Promise<HeadReply | undefined> {
    const first = this.#first
    if (!first) return this.#reply
    return (this.#reply ??= { url: first.url, headers: [...first.headers], text: await first.clone().text() })
  }

  /** Makes a request through `send`, unless it is for the head. */
  async answer(init: RequestInit | undefined, send: () => Promise<Response>): Promise<Response> {
    // Nothing else that the library asks for can change.
    const isHead = init?.cache === 'no-cache'
    const kept = isHead && !this.#isOutlived ? await this.reply() : undefined
    if (kept) return Object.defineProperty(new Response(kept.text, kept), 'url', { value: kept.url })
    const response = await send()
    if (isHead && response.status === 200) this.#first ??= response.clone()
    // A later publication may have replaced a file, and then only its head tells where the blocks are.
    if (!isHead && (!response.ok || isWebPage(response))) this.#isOutlived = true
    return response
  }
}
