import { createGunzip } from 'node:zlib'
import type { Gunzip } from '../gunzip.js'

/** Unlike `DecompressionStream`, zlib reads joined members, as `cat a.gz b.gz` and bgzip make them. */
export function zlibGunzip(): Gunzip {
  const zlib = createGunzip()
  const output = zlib[Symbol.asyncIterator]() as AsyncIterator<Uint8Array, undefined>
  let given = 0
  return {
    write(bytes) {
      given += bytes.length
      // Zlib takes a zero after a member for the end, and only its count shows that it dropped the rest.
      return new Promise((resolve) => zlib.write(bytes, () => resolve(given - zlib.bytesWritten)))
    },
    end: () => void zlib.end(),
    read: async () => (await output.next()).value,
    cancel: () => void zlib.destroy(),
  }
}
