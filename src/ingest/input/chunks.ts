/** Small tools over streams of chunks, each of which is valid only until the next is asked for. */
import { ByteWriter } from '../../base/bytes.js'

export type Chunks = AsyncGenerator<Uint8Array>

/** The first `length` bytes of a stream, or all of a shorter one, and the whole stream again. */
export async function peekChunks(chunks: Chunks, length: number): Promise<[head: Uint8Array, whole: Chunks]> {
  const taken = new ByteWriter()
  while (taken.length < length) {
    const next = await chunks.next()
    if (next.done) break
    taken.append(next.value)
  }
  return [taken.view().subarray(0, length), prepend(taken.view(), chunks)]
}

async function* prepend(first: Uint8Array, rest: Chunks): Chunks {
  try {
    yield first
    yield* rest
  } finally {
    await rest.return(undefined)
  }
}

export function startsWith(bytes: Uint8Array, prefix: readonly number[]): boolean {
  return prefix.every((byte, i) => bytes[i] === byte)
}
