import type { Pin, Reply, Request } from '../messages.js'

/** The page's end of the worker. Only the latest request is heard from. */
export class Reader {
  #worker: Worker | undefined
  #isBusy = false
  #pin: Pin | undefined

  ask(request: Request, onReply: (reply: Reply) => void): void {
    this.stop()
    const worker = (this.#worker ??= new Worker(new URL('worker.js', import.meta.url), { type: 'module' }))
    const hear = (reply: Reply): void => {
      if (worker !== this.#worker) return
      if (reply.type === 'opened') this.#pin = reply.pin
      if (reply.type === 'answer' || reply.type === 'failure') this.#isBusy = false
      // The next try starts afresh, in case the host has been mended.
      if (reply.type === 'failure' && reply.failure.cause !== 'question') this.#discard()
      onReply(reply)
    }
    worker.onmessage = ({ data }: MessageEvent<Reply>) => hear(data)
    worker.onerror = ({ message }) =>
      hear({ type: 'failure', failure: { cause: 'access', message: message || "the explorer's worker did not load" } })
    this.#isBusy = true
    worker.postMessage({ ...request, pin: this.#pin })
  }

  /** Ends the work under way, if any, however deep in a scan it is. */
  stop(): void {
    if (this.#isBusy) this.#discard()
  }

  #discard(): void {
    this.#worker?.terminate()
    this.#worker = undefined
    this.#isBusy = false
  }
}
