import { ByteWriter } from '../../base/bytes.js'

/** Documents in canonical dag-cbor, back to back. It is valid until the next batch is asked for. */
export interface DocumentBatch {
  bytes: Uint8Array
  count: number
  /** Document `i` is `bytes` from `ends[i - 1] ?? 0` up to `ends[i]`. */
  ends: Uint32Array
  /** The line on which each document starts, counted from 1. */
  lines: Float64Array
}

const BATCH_BYTES = 512 * 1024
const BATCH_DOCUMENTS = 16 * 1024

/** Fills one batch after another in the same memory. */
export class BatchBuilder {
  readonly out = new ByteWriter(4096)
  count = 0
  readonly #ends = new Uint32Array(BATCH_DOCUMENTS)
  readonly #lines = new Float64Array(BATCH_DOCUMENTS)

  /** Counts what was just written to `out` as a document. */
  add(line: number): void {
    this.#ends[this.count] = this.out.length
    this.#lines[this.count++] = line
  }

  get full(): boolean {
    return this.out.length >= BATCH_BYTES || this.count === BATCH_DOCUMENTS
  }

  take(): DocumentBatch {
    const { count } = this
    const bytes = this.out.view()
    this.count = this.out.length = 0
    return { bytes, count, ends: this.#ends.subarray(0, count), lines: this.#lines.subarray(0, count) }
  }
}
