/** Byte strings one after another, each behind its length in 32 bits. A frame may also stand for no value. */
import { ByteWriter, readUint32LE } from '../base/bytes.js'
import { corrupt } from '../base/errors.js'

const ABSENT = 0xffffffff

export function writeFrame(out: ByteWriter, bytes: Uint8Array | undefined): void {
  out.uint32(bytes?.length ?? ABSENT)
  if (bytes) out.append(bytes)
}

export function framed(frames: Iterable<Uint8Array | undefined>): Uint8Array {
  const out = new ByteWriter()
  for (const frame of frames) writeFrame(out, frame)
  return out.view()
}

/** The frames are views of `bytes`, which may come from anyone. */
export class FrameReader {
  readonly #bytes: Uint8Array
  #at = 0

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes
  }

  get isDone(): boolean {
    return this.#at === this.#bytes.length
  }

  optional(): Uint8Array | undefined {
    const start = this.#at + 4
    const length = start > this.#bytes.length ? 0 : readUint32LE(this.#bytes, this.#at)
    this.#at = start + (length === ABSENT ? 0 : length)
    if (this.#at > this.#bytes.length) throw corrupt('a message is cut short')
    return length === ABSENT ? undefined : this.#bytes.subarray(start, this.#at)
  }

  next(): Uint8Array {
    const frame = this.optional()
    if (!frame) throw corrupt('a message lacks one of its parts')
    return frame
  }
}
