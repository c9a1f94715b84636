import type { Traffic } from '../messages.js'

const PROGRESS_MS = 200

/** Makes the worker's requests, keeps them to this origin, and counts the bytes that arrive. */
export class Network {
  /** The last URL, during this question, that the host answered with a web page, as some do for a missing file. */
  webPage: string | undefined
  readonly #traffic: Traffic = { bytes: 0, requests: 0, totalBytes: 0 }
  readonly #onProgress: (traffic: Traffic) => void
  #timer: ReturnType<typeof setInterval> | undefined

  constructor(onProgress: (traffic: Traffic) => void) {
    this.#onProgress = onProgress
  }

  startCounting(): void {
    this.#traffic.bytes = this.#traffic.requests = 0
    this.webPage = undefined
    this.#timer = setInterval(() => this.#onProgress(this.#traffic), PROGRESS_MS)
  }

  stopCounting(): Traffic {
    clearInterval(this.#timer)
    return { ...this.#traffic }
  }

  /**
   * A policy in a meta tag does not bind a worker, so `mode` is what stops a redirect or a head from leading to another
   * origin. The browser's cache is left out, since it would keep a damaged block and hide what was fetched.
   */
  async fetch(url: RequestInfo | URL, init?: RequestInit): Promise<Response> {
    const traffic = this.#traffic
    traffic.requests++
    const response = await fetch(url, { ...init, mode: 'same-origin', cache: 'no-store' })
    // A pack is only a part of its site.
    if (!/\.files\/[^/]+$/.test(response.url))
      traffic.fileBytes = Number(response.headers.get('content-range')?.split('/')[1]) || traffic.fileBytes
    if (!response.ok || !response.body || response.status === 204) return response
    let mayBePage = isWebPage(response)
    const counter = new TransformStream<Uint8Array, Uint8Array>({
      transform: (chunk, controller) => {
        // A host may also give that type to every file that it does not know.
        if (mayBePage && /^\s*</.test(new TextDecoder().decode(chunk.subarray(0, 256)))) this.webPage = response.url
        mayBePage = false
        traffic.bytes += chunk.length
        traffic.totalBytes += chunk.length
        controller.enqueue(chunk)
      },
    })
    return Object.defineProperties(new Response(response.body.pipeThrough(counter), response), {
      url: { value: response.url },
      redirected: { value: response.redirected },
    })
  }
}

export function isWebPage({ headers }: Response): boolean {
  return /^text\/html\b/i.test(headers.get('content-type') ?? '')
}
