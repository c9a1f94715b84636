/**
 * A summary keeps one entry for each group. Its names are the fields of `by` and then those of `sum`, and an entry's
 * tuple is the group's values, its sums, and its count in place of an id. So to a release that knows no summaries,
 * the entries are well formed, and the definition is an index of a version that it must not write.
 */
import { ByteWriter } from '../../base/bytes.js'
import { corrupt, LimitError } from '../../base/errors.js'
import { MAX_KEY_BYTES } from '../../base/limits.js'
import { encode } from '../../codec/cbor/encode.js'
import * as cbor from '../../codec/cbor/item.js'
import { FLOOR_OF, Kind } from '../../codec/cbor/order.js'
import { parsePath } from '../../codec/path/field-path.js'
import type { ListPath } from '../../codec/path/list-path.js'
import { type CollectionSpec, readFields, readMetadata } from '../../index/contents.js'
import { type Field, SUMMARY_MARK } from '../../index/fields.js'
import { Ordering } from '../../index/index.js'
import type { KeyRange } from '../../tree/tree.js'
import { ExactSum } from '../group/exact-sum.js'
import { groupByOf, type GroupField, parseGrouping, parseMeasured, spellGroupField } from '../group/grouping.js'
import type { Tallied } from '../group/query.js'
import { GroupTable } from '../group/table.js'
import { listsOf, Tallier } from '../group/tallier.js'
import { Tally } from '../group/tally.js'
import { BY, SUM, summaryNames } from './names.js'

const VERSION = 2
/** The most that an exact sum takes in a key, and that a count and the tuple's head take. */
const SUM_BYTES = 590
const COUNT_BYTES = 16
/** The most by which a group's value can be longer than it is in the document. */
const VALUE_GROWTH = 9

export const SUMMARY_DEFINITION = encode({ version: VERSION })

export class Summary extends Ordering implements Tallied {
  readonly unique = true
  override readonly names: readonly string[]
  /** Those of `by`, as if none were a bucket or went through a list. */
  override readonly fields: readonly Field[]
  readonly by: readonly GroupField[]
  readonly summed: readonly GroupField[]
  readonly min = []
  readonly max = []
  readonly fold = false
  /** As messages show it. */
  readonly label: string
  /** The bytes that a key has for a group's values, however large its sums grow. */
  readonly #room: number
  /** The different lists that `by` goes through. */
  readonly #lists: ListPath[]
  #checker: Tallier | undefined

  constructor({ name, keys }: CollectionSpec, names: readonly string[]) {
    super([], keys.entries(names))
    const { by, sum } = definitionIn(names)
    this.names = names
    this.by = parseGrouping(by)
    this.summed = parseMeasured('sum', sum)
    this.fields = this.by.map(({ path }) => ({ path: parsePath(path) }))
    const parts = [`by ${this.by.map(spellGroupField).join(', ')}`, `sum ${sum.join(', ')}`]
    this.label = `the summary (${parts.filter((_, i) => [by, sum][i].length > 0).join('; ')}) of "${name}"`
    this.#room = MAX_KEY_BYTES - this.range.start.length - sum.length * SUM_BYTES - COUNT_BYTES
    this.#lists = listsOf(this.by)
    if (this.#room < 128) throw new LimitError(`${this.label} leaves no room in a key of 8 KiB; give it fewer sums`)
  }

  /** Throws if the document's groups are too long or too many. Most documents are too small to need checking. */
  checkFits(document: Uint8Array): void {
    if (this.#lists.length < 2 && this.by.length * (document.length + VALUE_GROWTH) < this.#room) return
    this.#checker ??= new Tallier({ ...this, summed: [] }, new CheckingTable(this))
    this.#checker.add(document, 0)
  }

  /** The most groups that the document can be in by way of lists. Zero if the summary goes through none. */
  combinationsIn(document: Uint8Array): number {
    if (this.#lists.length === 0) return 0
    return this.#lists.reduce((product, list) => product * list.locateAll(document, 0).length, 1)
  }

  checkGroupFits(length: number): void {
    if (length <= this.#room) return
    throw new LimitError(`the values of a group in ${this.label} are longer than the limit of ${this.#room} bytes`)
  }

  /** The keys that a group's entry can have, whatever its totals. */
  rangeOf(group: Uint8Array): KeyRange {
    if (this.by.length === 0) return this.range
    const start = this.#startKey(group, 0).take()
    const end = this.#startKey(group, 1)
    end.append(FLOOR_OF[Kind.ABOVE_ALL])
    return { start, end: end.take() }
  }

  /** The key of a group's entry, and where its value starts in that key. */
  entryOf({ key: group, count, sums }: Tally): { key: Uint8Array; valueAt: number } {
    const out = this.#startKey(group, sums.length + 1)
    for (const sum of sums) sum.write(out)
    const valueAt = out.length
    const id = encode([count])
    cbor.writeHead(out, cbor.BYTES, id.length)
    out.append(id)
    return { key: out.take(), valueAt }
  }

  /** The group's values in an entry's key, as a list. */
  groupIn(key: Uint8Array): Uint8Array {
    const start = this.range.start.length + cbor.headLength(key[this.range.start.length])
    scratch.length = 0
    cbor.writeHead(scratch, cbor.LIST, this.by.length)
    const end = this.by.reduce((at) => cbor.skipItem(key, at), start)
    scratch.range(key, start, end)
    return scratch.take()
  }

  tallyIn(key: Uint8Array): Tally {
    const tally = new Tally(this, this.groupIn(key))
    let at = this.range.start.length
    at += cbor.headLength(key[at]) + tally.key.length - cbor.headLength(tally.key[0])
    for (let i = 0; i < tally.sums.length; i++, at = cbor.skipItem(key, at)) tally.sums[i] = ExactSum.read(key, at)
    const id = cbor.payloadOf(key, at)
    tally.count = id[1] >> 5 === cbor.UINT ? cbor.readArgument(id, 1) : 0
    if (!(tally.count > 0)) throw corrupt(`an entry of ${this.label} has no count`)
    return tally
  }

  /** Starts a key with a group's values, for a tuple that has `more` items. */
  #startKey(group: Uint8Array, more: number): ByteWriter {
    scratch.length = 0
    scratch.append(this.range.start)
    cbor.writeHead(scratch, cbor.LIST, this.by.length + more)
    scratch.range(group, cbor.headLength(group[0]), group.length)
    return scratch
  }
}

const scratch = new ByteWriter()

/** Keeps nothing, and refuses a group that its summary could not hold. */
class CheckingTable extends GroupTable {
  readonly #summary: Summary

  constructor(summary: Summary) {
    super(summary)
    this.#summary = summary
  }

  override tallyOf(key: ByteWriter): Tally {
    this.#summary.checkGroupFits(key.length)
    return new Tally(this.#summary, key.view())
  }
}

export function readSummary(spec: CollectionSpec, names: string[], stored: Uint8Array): Summary {
  const of = `a summary of "${spec.name}"`
  readMetadata(stored, of, VERSION)
  return new Summary(
    spec,
    readFields(names, (given) => summaryNames(definitionIn(given)), of),
  )
}

function definitionIn(names: readonly string[]): { by: unknown[]; sum: string[] } {
  const plain = names.with(0, names[0].slice(SUMMARY_MARK.length))
  const after = (start: string): string[] =>
    plain.flatMap((name) => (name.startsWith(start) ? name.slice(start.length) : []))
  return { by: after(BY).map(groupByOf), sum: after(SUM) }
}
