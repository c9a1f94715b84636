import { pipeline, Readable } from 'node:stream'
import { createGunzip } from 'node:zlib'

/**
 * What gzip chunks hold, unpacked only as it is asked for, so that a reader's limit of size also limits the work.
 * Damaged data fails with `damaged(reason)`, and what `chunks` throws passes unchanged.
 */
export async function* gunzipped(
  chunks: AsyncIterable<Uint8Array>,
  damaged: (reason: string) => Error,
): AsyncGenerator<Uint8Array> {
  const packed = Readable.from(chunks, { objectMode: false })
  try {
    yield* pipeline(packed, createGunzip({ chunkSize: 64 * 1024 }), () => {})
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException
    throw code?.startsWith('Z_') ? damaged(message) : error
  }
}
