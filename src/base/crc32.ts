import { platform } from './platform.js'

let table: Int32Array | undefined

/** The checksum of zlib, by the host's own code where it has some. */
export function crc32(bytes: Uint8Array, initial = 0): number {
  if (platform.crc32) return platform.crc32(bytes, initial)
  table ??= Int32Array.from({ length: 256 }, (_, sum) => {
    for (let bit = 0; bit < 8; bit++) sum = sum & 1 ? 0xedb88320 ^ (sum >>> 1) : sum >>> 1
    return sum
  })
  let sum = ~initial
  for (let i = 0; i < bytes.length; i++) sum = table[(sum ^ bytes[i]) & 255] ^ (sum >>> 8)
  return ~sum >>> 0
}
