/** The body of a push, in the form that the host can send. */
import { concatBytes } from '../../base/bytes.js'
import { platform } from '../../base/platform.js'
import type { Upload } from '../../http/client.js'
import { gzipped } from '../../http/compression.js'

/** Up to this size, a push is sent whole, which costs less than a stream and suits any `fetch`. */
const SMALL_BYTES = 2 ** 20
/** The least speeds that are not taken for silence: of a connection, and of a server that checks what it got. */
const SENT_BYTES_PER_MS = 10
const CHECKED_BYTES_PER_MS = 500

export class CarUpload {
  /** The length of the latest CAR, so far. */
  bytes = 0
  /** The same, as it travels. */
  sentBytes = 0
  readonly isGzipped: boolean
  /** Why the body could not be made. `fetch` reports that as a failure of the network. */
  failure: Error | undefined
  readonly #write: () => AsyncGenerator<Uint8Array>
  #chunks: AsyncGenerator<Uint8Array> | undefined

  constructor(write: () => AsyncGenerator<Uint8Array>, isGzipped: boolean) {
    this.#write = write
    this.isGzipped = isGzipped
  }

  readonly body: Upload = async (allow) => {
    this.close()
    this.bytes = this.sentBytes = 0
    const chunks = (this.#chunks = this.isGzipped ? gzipped(this.#counted()) : this.#counted())
    const next = async (): Promise<Uint8Array | undefined> => {
      const step = await chunks.next().catch((error: Error) => Promise.reject((this.failure = error)))
      if (step.done || chunks !== this.#chunks) return undefined
      this.sentBytes += step.value.length
      return step.value
    }
    const first: Uint8Array[] = []
    while (this.sentBytes <= SMALL_BYTES || !platform.streamsUploads) {
      const chunk = await next()
      if (chunk) first.push(chunk)
      else {
        allow(this.sentBytes / SENT_BYTES_PER_MS + this.bytes / CHECKED_BYTES_PER_MS)
        return (this.sentBytes <= SMALL_BYTES ? concatBytes(first) : new Blob(first as BlobPart[])) as BodyInit
      }
    }
    return new ReadableStream<Uint8Array>({
      pull: async (controller) => {
        const chunk = first.shift() ?? (await next())
        // After the last chunk, the system's buffers have yet to empty.
        allow(
          chunk
            ? chunk.length / SENT_BYTES_PER_MS
            : SMALL_BYTES / SENT_BYTES_PER_MS + this.bytes / CHECKED_BYTES_PER_MS,
        )
        if (chunk) controller.enqueue(chunk)
        else controller.close()
      },
    })
  }

  async *#counted(): AsyncGenerator<Uint8Array> {
    for await (const chunk of this.#write()) {
      this.bytes += chunk.length
      yield chunk
    }
  }

  /** Lets go of the snapshot that an unfinished body reads. */
  close(): void {
    this.#chunks?.return(undefined).catch(() => {})
    this.#chunks = undefined
  }
}
