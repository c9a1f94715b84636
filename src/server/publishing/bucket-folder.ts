/** A site in a bucket. The head moves by a conditional write, on the ETag that it was read with. */
import { isBytes } from '../../base/bytes.js'
import { corrupt, invalidArgument, messageOf, NotFoundError, ProllyError, StoreError } from '../../base/errors.js'
import { Task } from '../../base/task.js'
import { parseHead, printHead, type RemoteHead } from '../../store/hosted/head.js'
import { type Bucket, bucketAt } from '../../store/hosted/node/bucket.js'
import { textsOf } from '../../store/hosted/node/xml.js'
import { askBucket, type BucketRequest } from './bucket-requests.js'
import { uploadInParts } from './bucket-upload.js'
import type { Destination } from './destination.js'

const HEAD_HEADERS = { 'content-type': 'application/json', 'cache-control': 'no-cache' }
/** Without `public`, which would let a shared cache keep the files of a private bucket. */
const IMMUTABLE = 'max-age=31536000, immutable'
const CONTENT_TYPES: Record<string, string> = {
  car: 'application/vnd.ipld.car',
  catalog: 'application/vnd.ipld.dag-cbor',
}
const PRECONDITION_FAILED = 412
const REMOVALS_AT_ONCE = 16

export class BucketFolder implements Destination {
  readonly name: string
  readonly headName: string
  readonly #bucket: Bucket
  /** Empty, or ends in `/`. */
  readonly #prefix: string
  #task: Task

  constructor(location: string, task: Task) {
    this.name = location
    this.#bucket = bucketAt(location)
    this.#prefix = this.#bucket.key.replace(/[^/]*$/, '')
    this.headName = this.#bucket.key.slice(this.#prefix.length)
    this.#task = task
    if (this.headName === '') throw invalidArgument(`${location} names a bucket; add the head's key, as in /head.json`)
  }

  async readHead(path = this.headName): Promise<{ head: RemoteHead; version: string } | undefined> {
    try {
      const { bytes, headers } = await askBucket(this.#bucket, { method: 'GET', key: this.#prefix + path }, this.#task)
      const version = headers.get('etag')
      if (!version) throw new StoreError('NETWORK', `${this.name} has no ETag, so it cannot be replaced safely`)
      return { head: parseHead(bytes, this.name), version }
    } catch (error) {
      if (error instanceof NotFoundError) return undefined
      throw error
    }
  }

  async swapHead(body: Uint8Array, version: string | undefined): Promise<boolean> {
    this.#task = new Task()
    const condition: Record<string, string> = version === undefined ? { 'if-none-match': '*' } : { 'if-match': version }
    const headers = { ...HEAD_HEADERS, ...condition }
    let tries = 0
    const request: BucketRequest = { method: 'PUT', key: this.#bucket.key, headers, body, onTry: () => void tries++ }
    try {
      await askBucket(this.#bucket, request, this.#task)
      return true
    } catch (error) {
      if (!(error instanceof ProllyError)) throw error
      // A condition on a head that has been removed gets a 404.
      const isRefused = error.status === PRECONDITION_FAILED || error instanceof NotFoundError
      if (tries > 1) return this.#wasWritten(parseHead(body, this.name), version, error)
      if (isRefused) return false
      throw error
    }
  }

  async read(path: string, range?: { position: number; length: number }): Promise<Uint8Array> {
    const headers = range && { range: `bytes=${range.position}-${range.position + range.length - 1}` }
    const { bytes } = await askBucket(this.#bucket, { method: 'GET', key: this.#prefix + path, headers }, this.#task)
    if (range && bytes.length !== range.length) throw corrupt(`${path}, beside ${this.name}, is cut short`)
    return bytes
  }

  async write(path: string, content: Uint8Array | AsyncIterable<Uint8Array>): Promise<void> {
    const type = CONTENT_TYPES[path.slice(path.lastIndexOf('.') + 1)] ?? 'application/octet-stream'
    const file = { key: this.#prefix + path, headers: { 'content-type': type, 'cache-control': IMMUTABLE } }
    if (isBytes(content)) await askBucket(this.#bucket, { ...file, method: 'PUT', body: content }, this.#task)
    else await uploadInParts(this.#bucket, file, content, this.#task)
  }

  async list(folder: string): Promise<string[]> {
    const prefix = this.#prefix + folder
    const keys: string[] = []
    for (let page = {}; ;) {
      const query = { 'list-type': '2', delimiter: '/', prefix, ...page }
      const { xml } = await askBucket(
        this.#bucket,
        { method: 'GET', key: '', query, result: 'ListBucketResult' },
        this.#task,
      )
      keys.push(...textsOf(xml, 'Key'))
      // A page may be short, or even empty, and not be the last.
      if (textsOf(xml, 'IsTruncated')[0] !== 'true') break
      const [token] = textsOf(xml, 'NextContinuationToken')
      if (!token) throw new StoreError('NETWORK', `cannot list the files beside ${this.name}: a page names no next one`)
      page = { 'continuation-token': token }
    }
    // Some tools make an empty object to stand for a folder.
    return keys.flatMap((key) => (key === prefix ? [] : key.slice(this.#prefix.length)))
  }

  async remove(paths: readonly string[]): Promise<void> {
    const removeOne = (path: string): Promise<unknown> =>
      askBucket(this.#bucket, { method: 'DELETE', key: this.#prefix + path }, this.#task).catch((error: unknown) => {
        if (!(error instanceof NotFoundError)) throw error
      })
    for (let at = 0; at < paths.length; at += REMOVALS_AT_ONCE)
      await Promise.all(paths.slice(at, at + REMOVALS_AT_ONCE).map(removeOne))
  }

  /** A try whose answer was lost may have moved the head, and so have failed the condition of the next. */
  async #wasWritten(ours: RemoteHead, version: string | undefined, failure: Error): Promise<boolean> {
    const found = await this.readHead().catch(() => undefined)
    if (found && printHead(found.head) === printHead(ours)) return true
    const isMoved = found !== undefined && found.version !== version
    // Whatever followed ours has a higher sequence.
    if (isMoved && found.head.sequence! <= ours.sequence!) return false
    const reason = isMoved ? 'an answer was lost, and a later publication has followed' : messageOf(failure)
    const doubt = `sequence ${ours.sequence} may or may not have been published; the site's versions tell`
    throw new StoreError('NETWORK', `${reason}; ${doubt}`, { cause: failure })
  }
}
