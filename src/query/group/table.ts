import { type ByteWriter, compareRanges, NO_BYTES } from '../../base/bytes.js'
import { Sorter } from '../../base/sorter.js'
import { toBinaryString } from '../../base/text.js'
import { skipItem } from '../../codec/cbor/item.js'
import { writeSortKey } from '../../codec/cbor/sort-key.js'
import { folded } from '../../codec/fold/item.js'
import type { Tallied } from './query.js'
import { Tally } from './tally.js'

const BUDGET = 32 * 2 ** 20
/** Roughly what a tally takes in memory, and each of its figures. */
const TALLY_BYTES = 320
const FIGURE_BYTES = 128
const SERIAL_BYTES = 4

/** The tallies of groups by their keys. Those that outgrow the budget go to a sorter, and are merged when read. */
export class GroupTable {
  /** An estimate of the memory in use. Whoever makes a tally grow adds to it. */
  bytes = 0
  readonly #tallied: Tallied
  readonly #budget: number
  readonly #tallies = new Map<string, Tally>()
  #sorter: Sorter | undefined
  #spills = 0

  constructor(tallied: Tallied, budget = BUDGET) {
    this.#tallied = tallied
    this.#budget = budget
  }

  /** The tally for a key, which is an encoded list in the form that keys use. It is good until the next call. */
  tallyOf(key: ByteWriter): Tally {
    if (this.bytes > this.#budget) this.#spill()
    const { fold } = this.#tallied
    const name = fold ? toBinaryString(folded(key.bytes, 0)) : toBinaryString(key.bytes, 0, key.length)
    let tally = this.#tallies.get(name)
    if (!tally) {
      this.#tallies.set(name, (tally = new Tally(this.#tallied, key.bytes.slice(0, key.length))))
      this.bytes += TALLY_BYTES + 2 * key.length + FIGURE_BYTES * (tally.sums.length + tally.extremes.length)
    } else if (fold) tally.offerKey(key.bytes, 0)
    return tally
  }

  /** Each group once, in the order of the keys. Nothing may be added afterwards. */
  *inOrder(): Generator<Tally, void, undefined> {
    let tally: Tally | undefined
    let current: Uint8Array = NO_BYTES
    for (const sorted = this.#spill().read(); sorted.next();) {
      const { bytes, keyStart, valueStart } = sorted
      const keyEnd = valueStart - SERIAL_BYTES
      if (!tally || compareRanges(bytes, keyStart, keyEnd, current, 0, current.length) !== 0) {
        if (tally) yield tally
        current = bytes.slice(keyStart, keyEnd)
        tally = new Tally(this.#tallied, bytes.slice(valueStart, skipItem(bytes, valueStart)))
      }
      tally.mergeWritten(bytes, valueStart)
    }
    if (tally) yield tally
  }

  close(): void {
    this.#sorter?.close()
  }

  #spill(): Sorter {
    const sorter = (this.#sorter ??= new Sorter(this.#budget))
    for (const tally of this.#tallies.values()) {
      const key = sorter.beginKey()
      writeSortKey(key, this.#tallied.fold ? folded(tally.key, 0) : tally.key, 0)
      // The sorter would keep only one record of a key.
      key.uint32(this.#spills)
      tally.write(sorter.beginValue())
      sorter.end()
    }
    this.#spills++
    this.#tallies.clear()
    this.bytes = 0
    return sorter
  }
}
