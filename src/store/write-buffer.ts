import { cloneRange } from '../base/bytes.js'
import { DAG_CBOR, type Digest } from '../codec/digest.js'

const FULL_BYTES = 4 * 1024 * 1024
const FULL_BLOCKS = 8192

export interface BufferedBlock {
  digest: Digest
  bytes: Uint8Array
  /** Every codec that it was put under: an attachment may have the same bytes as a document. */
  codecs: number[]
}

/** The blocks of a batch that have yet to reach a slow store. */
export class WriteBuffer {
  readonly #blocks = new Map<Digest, BufferedBlock>()
  #bytes = 0

  get full(): boolean {
    return this.#bytes >= FULL_BYTES || this.#blocks.size >= FULL_BLOCKS
  }

  get(digest: Digest): Uint8Array | undefined {
    return this.#blocks.get(digest)?.bytes
  }

  put(digest: Digest, bytes: Uint8Array, codec = DAG_CBOR): void {
    const held = this.#blocks.get(digest)
    if (!held) {
      this.#blocks.set(digest, { digest, bytes: cloneRange(bytes, 0, bytes.length), codecs: [codec] })
      this.#bytes += bytes.length
    } else if (!held.codecs.includes(codec)) {
      // A new object, so that a flush under way does not take this one for written.
      this.#blocks.set(digest, { ...held, codecs: [...held.codecs, codec] })
    }
  }

  /** What is held now, in groups of about one full buffer, however long the writer went without draining. */
  groups(): BufferedBlock[][] {
    const groups: BufferedBlock[][] = []
    let bytes = Infinity
    for (const block of this.#blocks.values()) {
      if (bytes >= FULL_BYTES) {
        groups.push([])
        bytes = 0
      }
      groups[groups.length - 1].push(block)
      bytes += Math.max(block.bytes.length, FULL_BYTES / FULL_BLOCKS / 2)
    }
    return groups
  }

  /** Hands over each group in turn. Blocks stay readable until `write` succeeds, and stay for good if it fails. */
  async flush(write: (blocks: BufferedBlock[]) => Promise<void>): Promise<void> {
    for (const group of this.groups()) {
      await write(group)
      for (const block of group) {
        if (this.#blocks.get(block.digest) !== block) continue
        this.#blocks.delete(block.digest)
        this.#bytes -= block.bytes.length
      }
    }
  }

  clear(): void {
    this.#blocks.clear()
    this.#bytes = 0
  }
}
