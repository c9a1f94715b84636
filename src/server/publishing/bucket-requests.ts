/** A publisher's requests to a bucket. Each may be sent more than once. */
import { createHash } from 'node:crypto'
import { NO_BYTES } from '../../base/bytes.js'
import { NotFoundError, StoreError } from '../../base/errors.js'
import type { Task } from '../../base/task.js'
import { fromUtf8 } from '../../base/text.js'
import { Http, type Reply, type Upload, withStatus } from '../../http/client.js'
import { PassingFailure } from '../../http/passing.js'
import { nameOf } from '../../http/url.js'
import { type Bucket, escaped, urlOfKey } from '../../store/hosted/node/bucket.js'
import { textsOf } from '../../store/hosted/node/xml.js'

export interface BucketRequest {
  method: 'GET' | 'HEAD' | 'PUT' | 'POST' | 'DELETE'
  key: string
  query?: Record<string, string>
  headers?: Record<string, string>
  body?: Uint8Array
  /** The element that a whole answer ends with. */
  result?: string
  /** Hears of each try. */
  onTry?: () => void
}

export interface BucketAnswer {
  headers: Headers
  bytes: Uint8Array
  /** Empty for the contents of a file. */
  xml: string
}

const ACTIONS = { GET: 'read', HEAD: 'read', PUT: 'write', POST: 'write', DELETE: 'remove' }
/** The waits between them add up to about 12 seconds, for a service that asks us to slow down. */
const RETRIES = 5
const CONFLICT = 409
const SLICE_BYTES = 256 * 1024
/** For what the system has taken to send, and has not sent yet. */
const SENDING_MS = 60_000

/** A key or an upload that is not there is `NOT_FOUND`. Any other refusal has its `status`. */
export async function askBucket(bucket: Bucket, request: BucketRequest, task: Task): Promise<BucketAnswer> {
  const { method, query = {}, body, onTry } = request
  const url = urlOfKey(bucket, request.key)
  url.search = Object.entries(query)
    .map((pair) => pair.map(escaped).join('='))
    .join('&')
  const headers = {
    ...request.headers,
    'x-amz-content-sha256': createHash('sha256')
      .update(body ?? NO_BYTES)
      .digest('hex'),
    // The service takes no body of unknown length.
    ...(body && body.length > SLICE_BYTES && { 'content-length': String(body.length) }),
  }
  const upload: Upload = (allow) => (onTry?.(), Promise.resolve(bodyOf(body!, allow)))
  // A redirect means another region, which the signature does not fit.
  const ask = { method, headers, body: body && upload, action: ACTIONS[method], redirect: 'manual' as const }
  task.throwIfAborted()
  const http = new Http(bucket.url, { fetch: bucket.fetch, retries: RETRIES })
  try {
    return await task.race(http.request(url, ask, (reply) => answerIn(reply, request, url)))
  } finally {
    http.close()
  }
}

/** A long body goes in slices, so that a slow line is not taken for a silent server. */
function bodyOf(bytes: Uint8Array, allow: (extraMs: number) => void): BodyInit {
  if (bytes.length <= SLICE_BYTES) return bytes.slice()
  let at = 0
  return new ReadableStream({
    pull(controller): void {
      allow(SENDING_MS)
      if (at < bytes.length) controller.enqueue(bytes.subarray(at, (at += SLICE_BYTES)))
      else controller.close()
    },
  })
}

async function answerIn(reply: Reply, { method, result }: BucketRequest, url: URL): Promise<BucketAnswer> {
  const { status, headers } = reply
  if (status >= 300) {
    const complaint = await reply.complaint()
    // Another write of the same key was under way, or ours was too slow.
    if (status === CONFLICT || /\bRequestTimeout\b/.test(complaint))
      throw withStatus(new PassingFailure(complaint), status)
    if (status === 404 && !complaint.includes('NoSuchBucket'))
      throw new NotFoundError('NOT_FOUND', `there is no file at ${nameOf(url)}`)
    throw withStatus(new StoreError('NETWORK', `cannot ${ACTIONS[method]} ${nameOf(url)}: ${complaint}`), status)
  }
  const bytes = await reply.bytes(Infinity, '')
  const xml = method === 'GET' && !result ? '' : (fromUtf8(bytes) ?? '')
  // The status of a long operation is sent before its outcome is known.
  if (xml.includes('<Error>')) throw new PassingFailure(await reply.complaint(textsOf(xml, 'Code').join()))
  if (result && !xml.includes(`</${result}>`)) throw new PassingFailure(`the answer is not a whole ${result}`)
  return { headers, bytes, xml }
}
