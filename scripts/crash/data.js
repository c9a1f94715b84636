/** The documents of the crash test, which the writers and the judge each derive from a seed. */
import { createHash } from 'node:crypto'

export const COLLECTION = 'things'
export const LAYOUT = { primaryKey: ['id'], indexes: [['size']] }

/** Numbers from 0 up to 1. */
export function randomFrom(seed) {
  let count = 0
  return () => createHash('sha256').update(`${seed}/${count++}`).digest().readUInt32LE() / 2 ** 32
}

/** Ids repeat from round to round, so that documents are replaced and there is garbage to collect. */
export function documentsOf({ seed, prefix, count, bytes }) {
  const first = Math.floor(randomFrom(seed)() * count)
  return Array.from({ length: count }, (_, i) => ({
    id: `${prefix}${first + i}`,
    size: (first * i) % 97,
    text: `${seed}`.padEnd(bytes, '.'),
  }))
}
