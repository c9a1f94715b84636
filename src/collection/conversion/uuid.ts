/** UUIDs of version 7 (RFC 9562): 48 bits of milliseconds, a 12-bit counter, and 62 random bits. */

const MAX_COUNTER = 0xfff
const HEX = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, '0'))

/** Filled for many UUIDs at a time, since the call costs more than the bytes. */
const pool = new Uint8Array(1024)
let used = pool.length
let time = 0
let counter = 0

/** Each sorts after the one before, even if the clock stands still or goes back. */
export function uuidV7(): string {
  const now = Date.now()
  if (now > time || ++counter > MAX_COUNTER) {
    time = Math.max(now, time + 1)
    // Starting in the lower half leaves room for 2,048 more in this millisecond.
    counter = ((randomByte() << 8) | randomByte()) & (MAX_COUNTER >> 1)
  }
  const stamp = time.toString(16).padStart(12, '0')
  const versioned = (0x7000 | counter).toString(16)
  let tail = `${HEX[0x80 | (randomByte() & 0x3f)]}${HEX[randomByte()]}-`
  for (let i = 0; i < 6; i++) tail += HEX[randomByte()]
  return `${stamp.slice(0, 8)}-${stamp.slice(8)}-${versioned}-${tail}`
}

function randomByte(): number {
  if (used === pool.length) {
    crypto.getRandomValues(pool)
    used = 0
  }
  return pool[used++]
}
