export const NO_BYTES = new Uint8Array(0)

/** Below this length a loop beats the view that `set` needs. */
const SHORT_COPY = 64

export function copyBytes(source: Uint8Array, start: number, end: number, target: Uint8Array, at: number): void {
  if (end - start > SHORT_COPY) return target.set(source.subarray(start, end), at)
  for (; start + 4 <= end; start += 4, at += 4) {
    target[at] = source[start]
    target[at + 1] = source[start + 1]
    target[at + 2] = source[start + 2]
    target[at + 3] = source[start + 3]
  }
  while (start < end) target[at++] = source[start++]
}

/** Lexicographic order of two byte ranges; a prefix comes first. */
export function compareRanges(
  a: Uint8Array,
  aStart: number,
  aEnd: number,
  b: Uint8Array,
  bStart: number,
  bEnd: number,
): number {
  while (aStart < aEnd && bStart < bEnd) {
    const difference = a[aStart++] - b[bStart++]
    if (difference !== 0) return difference
  }
  return aEnd - aStart - (bEnd - bStart)
}

export function compareBytes(a: Uint8Array, b: Uint8Array): number {
  return compareRanges(a, 0, a.length, b, 0, b.length)
}

export function equalBytes(a: Uint8Array | undefined, b: Uint8Array | undefined): boolean {
  return a && b ? a.length === b.length && compareBytes(a, b) === 0 : a === b
}

export function concatBytes(parts: readonly Uint8Array[]): Uint8Array {
  const joined = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0))
  let at = 0
  for (const part of parts) {
    joined.set(part, at)
    at += part.length
  }
  return joined
}

/** Whether `value` is a `Uint8Array` of any realm. One from Jest, `vm` or an iframe fails `instanceof`. */
export function isBytes(value: unknown): value is Uint8Array {
  return ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === 'Uint8Array'
}

/** The same memory as a plain `Uint8Array`. A Node `Buffer` slices differently and makes hot loops polymorphic. */
export function plainBytes(bytes: Uint8Array): Uint8Array {
  return bytes.constructor === Uint8Array ? bytes : new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length)
}

export function readUint32LE(bytes: Uint8Array, at: number): number {
  return (bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24)) >>> 0
}

export function writeUint32LE(bytes: Uint8Array, at: number, value: number): void {
  bytes[at] = value
  bytes[at + 1] = value >>> 8
  bytes[at + 2] = value >>> 16
  bytes[at + 3] = value >>> 24
}

/** Cuts small arrays from shared buffers, because an `ArrayBuffer` each costs more than filling it. */
export class Slabs {
  readonly #size: number
  #buffer = new ArrayBuffer(0)
  #free = 0

  constructor(size: number) {
    this.#size = size
  }

  /** Zeroed bytes. A slab lives as long as any array cut from it. */
  take(length: number): Uint8Array {
    if (length === 0 || length > this.#size / 8) return new Uint8Array(length)
    if (length > this.#free) this.#buffer = new ArrayBuffer((this.#free = this.#size))
    const bytes = new Uint8Array(this.#buffer, this.#size - this.#free, length)
    this.#free -= length
    return bytes
  }
}

// Short and long arrays have separate slabs, so that a long-lived key does not keep short-lived blocks in memory.
const shortSlabs = new Slabs(16 * 1024)
const longSlabs = new Slabs(64 * 1024)

/** Zeroed bytes that may share their buffer. */
export function allocate(length: number): Uint8Array {
  return (length <= 512 ? shortSlabs : longSlabs).take(length)
}

/** A copy of a range, which may share its buffer with other copies. */
export function cloneRange(source: Uint8Array, start: number, end: number): Uint8Array {
  const copy = allocate(end - start)
  copyBytes(source, start, end, copy, 0)
  return copy
}

/** A growable buffer. Tuned code may `reserve` and then write to `bytes` and `length` directly. */
export class ByteWriter {
  bytes: Uint8Array
  length = 0

  constructor(capacity = 64) {
    this.bytes = new Uint8Array(capacity)
  }

  /** Makes room for `extra` more bytes, which may replace `bytes`. */
  reserve(extra: number): void {
    if (this.length + extra <= this.bytes.length) return
    const grown = new Uint8Array(Math.max(this.length + extra, this.bytes.length * 2))
    grown.set(this.view())
    this.bytes = grown
  }

  byte(value: number): void {
    this.reserve(1)
    this.bytes[this.length++] = value
  }

  uint32(value: number): void {
    this.reserve(4)
    writeUint32LE(this.bytes, this.length, value)
    this.length += 4
  }

  append(source: Uint8Array): void {
    this.reserve(source.length)
    this.bytes.set(source, this.length)
    this.length += source.length
  }

  range(source: Uint8Array, start: number, end: number): void {
    this.reserve(end - start)
    copyBytes(source, start, end, this.bytes, this.length)
    this.length += end - start
  }

  /** What was written, valid until the next write. */
  view(): Uint8Array {
    return this.bytes.subarray(0, this.length)
  }

  /** A copy of what was written, for internal use: it may share its buffer. Empties the writer. */
  take(): Uint8Array {
    const taken = cloneRange(this.bytes, 0, this.length)
    this.length = 0
    return taken
  }
}

/** `crypto.randomUUID` is absent outside a secure context. */
export function randomToken(): string {
  return crypto.getRandomValues(new BigUint64Array(1))[0].toString(36)
}
