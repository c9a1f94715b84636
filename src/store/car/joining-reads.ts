/** Fewer requests for ranges of one file. */

/** A gap up to this size costs less than another request does. */
const LONGEST_GAP = 8 * 1024
const LONGEST_JOINED = 1024 * 1024

type Read = (position: number, length: number) => Promise<Uint8Array>

interface Wanted {
  start: number
  end: number
  resolve(bytes: Promise<Uint8Array>): void
}

/** Reads that are asked for together and lie close together share one request. */
export function joiningReads(read: Read): Read {
  const waiting: Wanted[] = []
  const send = (): void => {
    const all = waiting.splice(0).sort((a, b) => a.start - b.start)
    for (let next = 0; next < all.length;) {
      const first = next
      const { start } = all[first]
      let { end } = all[next++]
      while (next < all.length && all[next].start <= end + LONGEST_GAP && all[next].end <= start + LONGEST_JOINED) {
        end = Math.max(end, all[next++].end)
      }
      const joined = read(start, end - start)
      for (const part of all.slice(first, next)) {
        part.resolve(joined.then((bytes) => bytes.subarray(part.start - start, part.end - start)))
      }
    }
  }
  return (start, length) =>
    new Promise((resolve) => {
      if (waiting.push({ start, end: start + length, resolve }) === 1) queueMicrotask(send)
    })
}
