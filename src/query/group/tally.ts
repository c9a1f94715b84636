import { type ByteWriter, cloneRange } from '../../base/bytes.js'
import { headLength, NULL, NULL_ITEM, readArgument, skipItem, writeNumber } from '../../codec/cbor/item.js'
import { compareItems, keyForm } from '../../codec/cbor/order.js'
import { folded } from '../../codec/fold/item.js'
import { ExactSum } from './exact-sum.js'
import type { Tallied } from './query.js'

/** The order of values. With `fold`, text that folds alike stands together. */
export function compareValues(a: Uint8Array, at: number, b: Uint8Array, fold: boolean): number {
  return (fold && compareItems(folded(a, at), 0, folded(b, 0), 0)) || compareItems(a, at, b, 0)
}

/** What has been seen of one group. */
export class Tally {
  /** The values of `by`, as an encoded list. Of keys that fold alike, the least. */
  key: Uint8Array
  count = 0
  /** One for each field of `summed`. */
  readonly sums: ExactSum[]
  /** The encoded value for each field of `min` and then of `max`. Null until there is one. */
  readonly extremes: Uint8Array[]
  readonly #tallied: Tallied

  constructor(tallied: Tallied, key: Uint8Array) {
    this.#tallied = tallied
    this.key = key
    this.sums = tallied.summed.map(() => new ExactSum())
    this.extremes = new Array<Uint8Array>(tallied.min.length + tallied.max.length).fill(NULL_ITEM)
  }

  /** Keeps the value at `at` if it goes beyond the extreme at `position`. Returns how many bytes that adds. */
  offer(position: number, bytes: Uint8Array, at: number): number {
    if (bytes[at] === NULL) return 0
    const { min, fold } = this.#tallied
    const held = this.extremes[position]
    if (held[0] !== NULL && compareValues(bytes, at, held, fold) * (position < min.length ? -1 : 1) <= 0) return 0
    this.extremes[position] = keyForm(bytes.slice(at, skipItem(bytes, at)))
    return this.extremes[position].length - held.length
  }

  /** Takes another spelling of a folded key. */
  offerKey(bytes: Uint8Array, at: number): void {
    if (compareItems(bytes, at, this.key, 0) < 0) this.key = cloneRange(bytes, at, skipItem(bytes, at))
  }

  /** Writes it for {@link mergeWritten}, the key first. */
  write(out: ByteWriter): void {
    out.append(this.key)
    writeNumber(out, this.count)
    for (const sum of this.sums) sum.write(out)
    for (const extreme of this.extremes) out.append(extreme)
  }

  mergeWritten(bytes: Uint8Array, at: number): void {
    this.offerKey(bytes, at)
    at = skipItem(bytes, at)
    this.count += readArgument(bytes, at)
    at += headLength(bytes[at])
    for (let i = 0; i < this.sums.length; i++, at = skipItem(bytes, at)) this.sums[i].merge(ExactSum.read(bytes, at))
    for (let i = 0; i < this.extremes.length; i++, at = skipItem(bytes, at)) this.offer(i, bytes, at)
  }
}
