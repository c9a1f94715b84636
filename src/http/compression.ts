/** Compression of bodies, for clients and routes alike. `fetch` unpacks answers by itself; a server has ./node/gunzipped.ts. */

export const GZIP = 'gzip'

/** Whether a list such as `Accept-Encoding` names gzip, and not to forbid it. */
export function acceptsGzip(list: string | null | undefined): boolean {
  return (list ?? '').split(',').some((item) => /^\s*gzip\s*(;(?!\s*q=0(\.0*)?\s*$).*)?$/i.test(item))
}

/** The chunks as one gzip stream, read no faster than it is. Output lags behind input, so it does not suit events. */
export async function* gzipped(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const { readable, writable } = new CompressionStream(GZIP)
  const writer = writable.getWriter()
  const ready: Uint8Array[] = []
  const reading = readable.pipeTo(new WritableStream<Uint8Array>({ write: (chunk) => void ready.push(chunk) }))
  // It fails when we abort, and then nobody waits for it.
  reading.catch(() => {})
  try {
    for await (const chunk of chunks) {
      await writer.write(chunk as Uint8Array<ArrayBuffer>)
      yield* ready.splice(0)
    }
    await writer.close()
    await reading
    yield* ready
  } finally {
    writer.abort().catch(() => {})
  }
}
