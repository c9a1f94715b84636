/** Writes an answer to a response. */
import { once } from 'node:events'
import type { OutgoingHttpHeaders, ServerResponse } from 'node:http'
import type { Answered } from './answer.js'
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
