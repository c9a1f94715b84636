import type { Awaitable } from '../../base/awaitable.js'
import { LimitError, messageOf, StoreError } from '../../base/errors.js'
import type { Index } from '../../index/index.js'
import type { EntryReader } from '../overlay/write-collection.js'
import type { Entries } from './entry-set.js'
import { MESSAGE_BYTES, messageWriter, ReceivedEntries, type Reply, type Request, writeChange } from './messages.js'

/** A worker thread, as Node has it. */
export interface Thread {
  on<T>(event: string, listener: (value: T) => void): unknown
  postMessage(message: unknown, transfer: ArrayBuffer[]): void
  terminate(): unknown
}

/** Requests that may be unanswered, which bounds the memory between the threads. */
const IN_FLIGHT = 12

/**
 * Derives and sorts index entries on a worker while this thread writes the documents, and then builds their nodes as
 * the worker hands them over. It takes about a fifth off a bulk load.
 */
export class EntryThread implements Entries {
  size = 0
  readonly #worker: Thread
  readonly #indexes: readonly Index[]
  readonly #replies: Promise<Reply>[] = []
  readonly #waiting: ((reply: Reply) => void)[] = []
  readonly #spare: Uint8Array[] = []
  #death: Reply | undefined
  #outgoing = messageWriter()

  constructor(worker: Thread, indexes: readonly Index[]) {
    this.#worker = worker
    this.#indexes = indexes
    worker.on('message', (reply: Reply) => this.#waiting.shift()?.(reply))
    worker.on('error', (error) => this.#die(messageOf(error)))
    worker.on('exit', () => this.#die('it stopped'))
  }

  change(id: Uint8Array, before: Uint8Array | undefined, after: Uint8Array | undefined): Awaitable<void> {
    writeChange(this.#outgoing, id, before, after)
    if (this.#outgoing.length < MESSAGE_BYTES) return
    this.#send('change')
    if (this.#replies.length > IN_FLIGHT) return this.#nextReply().then((used) => void this.#spare.push(used))
  }

  async *readInParts(): AsyncGenerator<EntryReader> {
    this.#send('change')
    this.#send('read from the start')
    while (this.#replies.length > 1) this.#spare.push(await this.#nextReply())
    for (;;) {
      while (this.#replies.length < IN_FLIGHT) this.#send('read on')
      const entries = await this.#nextReply()
      if (entries.length === 0) return
      yield new ReceivedEntries(this.#indexes, entries)
      this.#spare.push(entries)
    }
  }

  close(): void {
    void this.#worker.terminate()
  }

  #send(action: Request['action']): void {
    const bytes = this.#outgoing.view()
    this.#outgoing = messageWriter(this.#spare.pop())
    this.#replies.push(new Promise((resolve) => (this.#death ? resolve(this.#death) : this.#waiting.push(resolve))))
    this.#worker.postMessage({ action, bytes } satisfies Request, [bytes.buffer as ArrayBuffer])
  }

  async #nextReply(): Promise<Uint8Array> {
    const reply = await this.#replies.shift()!
    const { failure } = reply
    if (failure?.code === 'LIMIT_EXCEEDED') throw new LimitError(failure.message)
    if (failure)
      throw new StoreError('IO', failure.code ? failure.message : `the indexing thread failed: ${failure.message}`)
    this.size = reply.size
    return reply.bytes!
  }

  #die(message: string): void {
    this.#death ??= { size: 0, failure: { code: undefined, message } }
    for (const resolve of this.#waiting.splice(0)) resolve(this.#death)
  }
}
