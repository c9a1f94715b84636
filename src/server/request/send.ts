/** Reads a request's body, within a limit of size and the time of a task, and writes an answer. */
import { once } from 'node:events'
import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http'
import { concatBytes } from '../../base/bytes.js'
import { AbortError } from '../../base/errors.js'
import type { Task } from '../../base/task.js'
import { acceptsGzip, GZIP, gzipped } from '../../http/compression.js'
import { gunzipped } from '../../http/node/gunzipped.js'
import { type Answered, refusal } from './answer.js'
import { whenAborted } from './limits.js'

/** A client that takes no bytes for this long is dropped. */
export const STALL_MS = 30_000

/** The status waits for a stream's first chunk, so that a failure before it can still be answered. */
export async function send(
  response: ServerResponse,
  { status, headers, body, stream, deadline }: Answered,
  cors: OutgoingHttpHeaders,
  signal: AbortSignal,
): Promise<void> {
  const start = (): void => {
    if (response.headersSent) return
    response.writeHead(status, {
      'cache-control': 'no-store',
      'x-content-type-options': 'nosniff',
      ...(body !== undefined && { 'content-length': Buffer.byteLength(body) }),
      ...cors,
      ...headers,
    })
  }
  const drop = (): void => void (response.writableFinished || response.destroy())
  if (deadline) whenAborted(deadline, drop)
  for await (const chunk of stream ?? []) {
    start()
    if (response.write(chunk)) continue
    const timer = setTimeout(drop, STALL_MS)
    await once(response, 'drain', { signal }).finally(() => clearTimeout(timer))
  }
  start()
  response.end(body)
}

/** The headers and the stream of an answer, compressed if the client accepts that. */
export function compressedFor(
  request: IncomingMessage,
  headers: OutgoingHttpHeaders,
  stream: AsyncIterable<Uint8Array>,
): Pick<Answered, 'headers' | 'stream'> {
  const varying = { ...headers, vary: 'accept, accept-encoding' }
  if (!acceptsGzip(request.headers['accept-encoding'])) return { headers: varying, stream }
  return { headers: { ...varying, 'content-encoding': GZIP }, stream: gzipped(stream) }
}

/**
 * Discards what is left of a request that has been answered. Closing at once could lose the answer for a client that
 * is still sending, so it has `ms` to finish.
 */
export function discardRest({ req: request }: ServerResponse, ms: number): void {
  if (request.complete || request.destroyed) return
  const { socket } = request
  const timer = setTimeout(() => request.complete || socket.destroy(), ms).unref()
  request.once('end', () => clearTimeout(timer)).resume()
}

/**
 * The body, unpacked if it is gzip. The limit holds both before and after that. Stopping early leaves the connection
 * open, so that a refusal can still be sent.
 */
export function streamBody(request: IncomingMessage, limit: number, task: Task): AsyncGenerator<Uint8Array> {
  // A plain error, since it is for the server's owner and not for the client.
  if (request.readableDidRead) throw new Error('the body has been read already; mount the handler before body parsers')
  if (Number(request.headers['content-length']) > limit) throw tooLarge(limit)
  const encoding = request.headers['content-encoding']?.toLowerCase() || 'identity'
  const sent = limited(chunksOf(request, task), limit)
  if (encoding === 'identity') return sent
  if (encoding !== GZIP) throw refusal(415, 'UNSUPPORTED', `a body may be compressed only with ${GZIP}`)
  const damaged = (reason: string): Error => refusal(400, 'CORRUPT', `the gzip data is damaged or cut short: ${reason}`)
  return limited(gunzipped(sent, damaged), limit)
}

async function* chunksOf(request: IncomingMessage, task: Task): AsyncGenerator<Uint8Array> {
  const chunks = request.iterator({ destroyOnReturn: false }) as AsyncGenerator<Uint8Array, void>
  try {
    for (;;) {
      const next = await task.race(chunks.next().catch((error: unknown) => Promise.reject(new AbortError(error))))
      if (next.done) return
      yield next.value
    }
  } finally {
    // Not awaited, since it queues behind a read that a silent client may never end.
    void chunks.return().then(() => request.resume())
  }
}

async function* limited(chunks: AsyncIterable<Uint8Array>, limit: number): AsyncGenerator<Uint8Array> {
  let length = 0
  for await (const chunk of chunks) {
    if ((length += chunk.length) > limit) throw tooLarge(limit)
    yield chunk
  }
}

function tooLarge(limit: number): Error {
  return refusal(413, 'LIMIT_EXCEEDED', `the request is over the limit of ${limit} bytes`)
}

export async function readBody(request: IncomingMessage, limit: number, task: Task): Promise<Uint8Array> {
  const chunks: Uint8Array[] = []
  for await (const chunk of streamBody(request, limit, task)) chunks.push(chunk)
  return concatBytes(chunks)
}
