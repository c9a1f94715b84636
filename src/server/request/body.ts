/** Reads a request's body, within a limit of size and the time of a task. */
import type { IncomingMessage } from 'node:http'
import { concatBytes } from '../../base/bytes.js'
import { AbortError } from '../../base/errors.js'
import type { Task } from '../../base/task.js'
import { refusal } from './answer.js'

/** Stopping early leaves the connection open, so that a refusal can still be sent. */
export function streamBody(request: IncomingMessage, limit: number, task: Task): AsyncGenerator<Uint8Array> {
  // A plain error, since it is for the server's owner and not for the client.
  if (request.readableDidRead) throw new Error('the body has been read already; mount the handler before body parsers')
  const tooLarge = (): Error => refusal(413, 'LIMIT_EXCEEDED', `the request is over the limit of ${limit} bytes`)
  if (Number(request.headers['content-length']) > limit) throw tooLarge()
  return (async function* (): AsyncGenerator<Uint8Array> {
    const chunks = request.iterator({ destroyOnReturn: false }) as AsyncGenerator<Uint8Array, void>
    try {
      for (let length = 0; ;) {
        const next = await task.race(chunks.next().catch((error: unknown) => Promise.reject(new AbortError(error))))
        if (next.done) return
        if ((length += next.value.length) > limit) throw tooLarge()
        yield next.value
      }
    } finally {
      // Not awaited, since it queues behind a read that a silent client may never end.
      void chunks.return().then(() => request.resume())
    }
  })()
}

export async function readBody(request: IncomingMessage, limit: number, task: Task): Promise<Uint8Array> {
  const chunks: Uint8Array[] = []
  for await (const chunk of streamBody(request, limit, task)) chunks.push(chunk)
  return concatBytes(chunks)
}
