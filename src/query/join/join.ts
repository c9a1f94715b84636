/**
 * Carries out a query's lookups, for a batch of its rows at a time. Each lookup gathers the batch's keys, reads the
 * documents of those that it has not met, and hands these to its own lookups as their batch. Plain reads, proofs and
 * verification all come through here, on the query's one snapshot.
 */
import { LimitError } from '../../base/errors.js'
import { didYouMean } from '../../base/suggest.js'
import type { Task } from '../../base/task.js'
import { fromBinaryString, toBinaryString } from '../../base/text.js'
import type { Doc, Value } from '../../base/value.js'
import { encode } from '../../codec/cbor/encode.js'
import { digestOf } from '../../codec/digest.js'
import { ListPath } from '../../codec/path/list-path.js'
import { setField } from '../../codec/value.js'
import { allOf, type Condition } from '../filter/condition.js'
import { present } from '../projection.js'
import type { ParsedLookup, ParsedQuery, QueryContext } from '../query.js'
import type { Row, Rows } from '../scan/scan.js'
import { havingKeys, idOf, keysIn } from './keys.js'
import { combined, type Stored } from './order.js'
import { flattened, givesList, type LookupPlan, type LookupPlanning, planLookups } from './plan.js'
import { readRelated } from './related.js'

/** A batch ends at either figure. It is larger where each costs a pass over a collection. */
const BATCH = { usual: { rows: 1024, bytes: 4 * 2 ** 20 }, scanning: { rows: 65_536, bytes: 32 * 2 ** 20 } }
/** A lookup forgets the documents that it has read once they take this much. */
const MAX_REMEMBERED_BYTES = 8 * 2 ** 20
const BYTES_PER_KEY = 128
/** Each result has lists of its own, so a small database could ask for any number of entries. This many are held at once. */
const MAX_ENTRIES = 2 ** 24
/** A batch is handed on in parts, each with about this many entries at most. */
const PART_ENTRIES = 2 ** 16

/** Turns a stored document into the caller's form of it. `lookup` is absent for the query's own collection. */
export type Give = (stored: Doc, lookup?: ParsedLookup) => Doc

interface Joined extends Stored {
  /** For each lookup, the documents of each of the row's keys. They become one list only as the row is presented. */
  related?: Joined[][][]
  /** As the caller has it. All the results that are related to it share this. */
  given?: Doc
  /** The hash of its fingerprint, which stands for it in those of the results. */
  digest?: string
}

export class Join {
  readonly plans: LookupPlan[]
  readonly #context: QueryContext
  readonly #query: ParsedQuery
  readonly #readers: LookupReader[]
  readonly #isWhole: boolean
  /** Of the lists that have been made since the last batch, and are held. */
  #entries = 0

  private constructor(context: QueryContext, query: ParsedQuery, plans: LookupPlan[], isWhole: boolean) {
    this.plans = plans
    this.#context = context
    this.#query = query
    this.#isWhole = isWhole
    this.#readers = plans.map((plan) => new LookupReader(plan, context.task, isWhole))
  }

  /** With `isWhole`, the answer is going to be held whole, so it is one batch and nothing is forgotten. */
  static async of(
    context: QueryContext,
    query: ParsedQuery,
    isWhole: boolean,
    planning?: LookupPlanning,
  ): Promise<Join> {
    return new Join(context, query, await planLookups(context.view, query.lookups, planning), isWhole)
  }

  /** The same rows, ready for `present`. */
  around(rows: Rows): Rows {
    const isScanning = flattened(this.plans).some(({ method }) => method === 'scan')
    const most = this.#isWhole ? undefined : isScanning ? BATCH.scanning : BATCH.usual
    const { task } = this.#context
    let batch: (Row & Joined)[] = []
    let given = 0
    let isDone = false
    const next = async (): Promise<Row[] | undefined> => {
      if (given === batch.length) {
        batch = []
        given = this.#entries = 0
        for (let bytes = 0; !isDone && !(most && (batch.length >= most.rows || bytes >= most.bytes));) {
          const more = rows.next()
          const found = more instanceof Promise ? await more : more
          isDone = !found
          for (const row of found ?? []) bytes += batch[batch.push(row) - 1].document.length
        }
        if (batch.length === 0) return undefined
        await relate(batch, this.#readers)
      } else if (task?.tick()) await task.pause()
      const from = given
      for (let entries = 0; given < batch.length && entries < PART_ENTRIES; given++)
        for (const lists of batch[given].related!) entries += entriesIn(lists)
      return batch.slice(from, given)
    }
    return { next, close: () => rows.close() }
  }

  present(row: Stored, give: Give = (stored) => stored): Doc {
    return this.#present(row, undefined, give)
  }

  /** Equal for results that are equal. The row must have been presented, which refuses one that is too large. */
  fingerprint(row: Stored): string {
    return toBinaryString(encode(this.#outline(row, this.#query)))
  }

  /** A live query takes an absent collection for empty, since it may be yet to come. These look like slips instead. */
  async misspellings(): Promise<string[]> {
    const { contents } = this.#context.view
    const warnings: string[] = []
    for (const { from, place } of flattened(this.plans).map(({ lookup }) => lookup)) {
      const hint = (await contents.collection(from)) ? '' : didYouMean(from, await contents.names())
      if (hint) warnings.push(`${place}: there is no collection "${from}"${hint}`)
    }
    return warnings
  }

  /** The answer so far depends on no related document that fails these. It must have been read whole. */
  dependencies(): { collection: string; condition: Condition }[] {
    return this.#readers.flatMap((reader) => reader.dependencies())
  }

  #present(row: Joined, own: ParsedLookup | undefined, give: Give): Doc {
    const doc = give(this.#context.view.decode(row.document), own)
    return withRelated(doc, row, own?.query ?? this.#query, (lists, lookup) => {
      // A stream's consumer lets go of each result, but the lists of related documents last as long as the batch.
      const entries = own || this.#isWhole ? (this.#entries += entriesIn(lists)) : entriesIn(lists)
      if (entries > MAX_ENTRIES) throw new LimitError(`${lookup.place} relates too many documents; give it a limit`)
      return combined(lists, lookup.query).map((one) => (one.given ??= this.#present(one, lookup, give)))
    })
  }

  /** As it is presented, but with a hash for each related document that `fields` leaves whole. */
  #outline(row: Joined, query: ParsedQuery, isReachedInto = false): Doc {
    return withRelated(this.#context.view.decode(row.document), row, query, (lists, lookup) => {
      const isCut = isReachedInto || query.projection?.get(lookup.name) instanceof Map
      return combined(lists, lookup.query).map((one) =>
        isCut
          ? this.#outline(one, lookup.query, true)
          : (one.digest ??= digestOf(encode(this.#outline(one, lookup.query)))),
      )
    })
  }
}

/** Adds each lookup's field to the document of a row, and applies the query's `fields`. */
function withRelated(
  doc: Doc,
  { related }: Joined,
  query: ParsedQuery,
  show: (lists: Joined[][], lookup: ParsedLookup) => Value[],
): Doc {
  const values = related?.map((lists, i) => {
    const lookup = query.lookups![i]
    const shown = show(lists, lookup)
    const value = givesList(lookup) ? shown : (shown[0] ?? null)
    setField(doc, lookup.name, value)
    return value
  })
  if (!query.projection) return doc
  const kept = present(doc, query.projection)
  // Whether anything is related must still show, where `fields` reach into it and find nothing.
  values?.forEach((value, i) => {
    const { name } = query.lookups![i]
    if (Object.hasOwn(kept, name)) return
    if (!Array.isArray(value)) setField(kept, name, value === null ? null : {})
    else if (value.length === 0) setField(kept, name, value)
  })
  return kept
}

function entriesIn(lists: Joined[][]): number {
  return lists.reduce((sum, { length }) => sum + length, 0)
}

async function relate(rows: Joined[], readers: LookupReader[]): Promise<void> {
  if (readers.length === 0) return
  const found = await Promise.all(readers.map((reader) => reader.relatedTo(rows)))
  for (let i = 0; i < rows.length; i++) rows[i].related = found.map((lists) => lists[i])
}

class LookupReader {
  readonly #remembersAll: boolean
  readonly #plan: LookupPlan
  readonly #task: Task | undefined
  readonly #inner: LookupReader[]
  /** By key, and by id, since a document may have several keys. */
  readonly #byKey = new Map<string, Joined[]>()
  readonly #byId = new Map<string, Joined>()
  #bytes = 0

  constructor(plan: LookupPlan, task: Task | undefined, remembersAll: boolean) {
    this.#remembersAll = remembersAll
    this.#plan = plan
    this.#task = task
    this.#inner = plan.inner.map((inner) => new LookupReader(inner, task, remembersAll))
  }

  async relatedTo(rows: readonly Stored[]): Promise<Joined[][][]> {
    const { local } = this.#plan.lookup
    if (this.#bytes > MAX_REMEMBERED_BYTES && !this.#remembersAll) this.#forget()
    const unread = new Map<string, Uint8Array>()
    const nameOf = (key: Uint8Array): string => {
      const name = toBinaryString(key)
      if (!this.#byKey.has(name)) unread.set(name, key)
      return name
    }
    const names = rows.map(({ document }) => keysIn(document, local).map(nameOf))
    if (unread.size > 0) await this.#read(unread)
    return names.map((own) => own.map((name) => this.#byKey.get(name)!))
  }

  dependencies(): ReturnType<Join['dependencies']> {
    const { lookup, view } = this.#plan
    const { primaryKey } = view.spec
    const keys = [...this.#byKey.keys()].map(fromBinaryString)
    const paths = lookup.foreign ?? primaryKey.fields.map(({ path }) => path)
    const sought = lookup.foreign ? keys : keys.flatMap((key) => idOf(key, primaryKey) ?? [])
    const condition = allOf([lookup.query.condition, havingKeys(paths, paths.length > 0 ? sought : [])])
    const own = keys.length > 0 ? [{ collection: lookup.from, condition }] : []
    return [...own, ...this.#inner.flatMap((reader) => reader.dependencies())]
  }

  async #read(keys: Map<string, Uint8Array>): Promise<void> {
    const lists = await readRelated(this.#plan, [...keys.values()], this.#task)
    const mayRepeat = this.#plan.lookup.foreign?.some((path) => path instanceof ListPath)
    const fresh: Joined[] = []
    const once = (row: Stored): Joined => {
      const id = mayRepeat ? toBinaryString(row.id) : undefined
      const known = id === undefined ? undefined : this.#byId.get(id)
      if (known) return known
      if (id !== undefined) this.#byId.set(id, row)
      this.#bytes += row.document.length
      return fresh[fresh.push(row) - 1]
    }
    let at = 0
    for (const name of keys.keys()) this.#byKey.set(name, lists[at++].map(once))
    this.#bytes += keys.size * BYTES_PER_KEY
    await relate(fresh, this.#inner)
  }

  #forget(): void {
    this.#byKey.clear()
    this.#byId.clear()
    this.#bytes = 0
  }
}
