import { concatBytes, NO_BYTES } from '../../base/bytes.js'
import { closedError, NotFoundError, StoreError } from '../../base/errors.js'
import { platform, type ReadableFile } from '../../base/platform.js'
import type { RangeReader } from '../../codec/car/range.js'
import { type Http, type Reply } from '../../http/client.js'
import { PassingFailure } from '../../http/passing.js'
import { nameOf } from '../../http/url.js'

/** A hosted file, read by range requests. If the server ignores them, it is downloaded once into scratch space. */
export class HttpRange implements RangeReader {
  readonly remote = true
  readonly name: string
  /**
   * A browser hides another origin's Content-Range unless the server exposes it. The size is then unknown until a read
   * meets the end: the Content-Length of a HEAD would not do, since it may be that of a compressed form.
   */
  size = Infinity
  /**
   * Whether a reply has seemed to come from another version of the file. Mirrors give one file different validators,
   * so this alone fails no read; it explains a read that has failed.
   */
  hasChanged = false
  readonly #http: Http
  readonly #url: URL
  #validator: string | undefined
  #opening: Uint8Array = NO_BYTES
  #download: Promise<ReadableFile> | undefined
  #closed = false

  private constructor(http: Http, url: URL) {
    this.#http = http
    this.#url = url
    this.name = nameOf(url)
  }

  /** Whether the whole file came in one reply, which may have been cut with no sign of it. */
  get isDownloaded(): boolean {
    return this.#download !== undefined
  }

  /** The request that learns the size also brings the first `openingBytes`. */
  static async open(http: Http, url: URL, openingBytes: number): Promise<HttpRange> {
    const file = new HttpRange(http, url)
    const opening = await file.#request(0, openingBytes)
    if (!opening) await file.#whole()
    file.#opening = opening ?? NO_BYTES
    return file
  }

  async read(position: number, length: number): Promise<Uint8Array> {
    if (Math.min(position + length, this.size) <= this.#opening.length)
      return this.#opening.slice(position, position + length)
    const part = this.#download ? undefined : await this.#request(position, length)
    if (part) return part
    const whole = await this.#whole()
    if (this.#closed) throw closedError()
    const bytes = new Uint8Array(Math.max(0, Math.min(length, this.size - position)))
    whole.read(bytes, position)
    return bytes
  }

  close(): void {
    if (this.#closed) return
    this.#closed = true
    this.#download?.then((file) => file.close()).catch(() => {})
  }

  /** A server may send less of a range than was asked for, so this asks on. Undefined if it sends the whole file. */
  async #request(position: number, length: number): Promise<Uint8Array | undefined> {
    const parts: Uint8Array[] = []
    for (let at = position; at < Math.min(position + length, this.size);) {
      // Where the end may have been reached, one byte is asked for again: a 416 often lacks the headers of CORS.
      const overlap = Number(at > position && this.size === Infinity)
      const part = await this.#requestPart(at - overlap, position + length - at + overlap)
      if (!part) return undefined
      if (part.length <= overlap) {
        this.#noteSize(at)
        break
      }
      parts.push(part.subarray(overlap))
      at += part.length - overlap
    }
    return parts.length === 1 ? parts[0] : concatBytes(parts)
  }

  /** Empty if the file ends before `position`. */
  #requestPart(position: number, length: number): Promise<Uint8Array | undefined> {
    const headers = { range: `bytes=${position}-${position + length - 1}` }
    // A browser's cache makes requests for one URL wait for each other, and can mix ranges of two versions.
    return this.#http.request(this.#url, { headers, cache: 'no-store' }, async (reply) => {
      if (reply.status === 200) return undefined
      if (reply.status === 416) return NO_BYTES
      await this.#check(reply, 206)
      const [, first, last, size] =
        /^bytes (\d+)-(\d+)\/(\d+|\*)$/i.exec(reply.headers.get('content-range') ?? '') ?? []
      if (Number.isSafeInteger(Number(size))) this.#noteSize(Number(size))
      if (first !== undefined && Number(first) !== position) throw this.#failure('the server sent the wrong range')
      const bytes = await reply.bytes(length, 'which is all that was asked for')
      if (bytes.length <= Number(last ?? position) - position) throw new PassingFailure('the reply was cut')
      return bytes
    })
  }

  #whole(): Promise<ReadableFile> {
    if (this.#closed) throw closedError()
    this.#download ??= this.#http
      .request(this.#url, { cache: 'no-store' }, (reply) => this.#save(reply))
      .catch((error: unknown) => {
        this.#download = undefined
        throw error
      })
    return this.#download
  }

  async #save(reply: Reply): Promise<ReadableFile> {
    await this.#check(reply, 200)
    const file = platform.createScratchFile()
    try {
      const advice = 'and its server ignores Range requests; raise { maxDownload } to fetch it whole'
      this.#noteSize(await reply.stream(this.#http.maxDownload, advice, (chunk) => file.append(chunk)))
      return file
    } catch (error) {
      file.close()
      throw error
    }
  }

  async #check(reply: Reply, status: number): Promise<void> {
    if (await reply.isAbsent()) {
      const hint = this.name.endsWith('.car') ? '' : '; the URL of a server or a gateway ends with "/"'
      throw new NotFoundError('NOT_FOUND', `there is no file at ${this.name}${hint}`)
    }
    if (reply.status !== status) throw await reply.refusal()
    const validator = reply.headers.get('etag') ?? reply.headers.get('last-modified') ?? ''
    if (validator !== (this.#validator ??= validator)) this.hasChanged = true
  }

  #noteSize(size: number): void {
    if (this.size === Infinity) this.size = size
    if (size === this.size) return
    this.hasChanged = true
    throw this.#failure('it was replaced while it was being read')
  }

  #failure(reason: string): StoreError {
    return new StoreError('NETWORK', `cannot read ${this.name}: ${reason}`)
  }
}
