/**
 * Carries out a query's lookups, for a batch of its rows at a time. Each lookup gathers the batch's keys, reads the
 * documents of those that it has not met, and hands these to its own lookups as their batch. Plain reads, proofs and
 * verification all come through here, on the query's one snapshot.
 */
import { LimitError } from '../../base/errors.js'
import type { Task } from '../../base/task.js'
import { fromBinaryString, toBinaryString } from '../../base/text.js'
import type { Doc } from '../../base/value.js'
import { encode } from '../../codec/cbor/encode.js'
import { ListPath } from '../../codec/path/list-path.js'
import { setField } from '../../codec/value.js'
import { allOf, type Condition } from '../filter/condition.js'
import { present } from '../projection.js'
import type { ParsedLookup, ParsedQuery, QueryContext } from '../query.js'
import type { Row, Rows } from '../scan/scan.js'
import { havingKeys, idOf, keysIn } from './keys.js'
import { flattened, type LookupPlan, type LookupPlanning, planLookups } from './plan.js'
import { firstInOrder, readRelated, type Stored } from './related.js'

/** A batch ends at either figure. It is larger where each costs a pass over a collection. */
const BATCH = { usual: { rows: 1024, bytes: 4 * 2 ** 20 }, scanning: { rows: 65_536, bytes: 32 * 2 ** 20 } }
/** A lookup forgets the documents that it has read once they take this much. */
const MAX_REMEMBERED_BYTES = 8 * 2 ** 20
const BYTES_PER_KEY = 128
/** Rows with several keys each get a list of their own, and a small database could ask for any number of entries. */
const MAX_COMBINED = 2 ** 24

/** Turns a stored document into the caller's form of it. `lookup` is absent for the query's own collection. */
export type Give = (stored: Doc, lookup?: ParsedLookup) => Doc

interface Joined extends Stored {
  /** The documents of each lookup. */
  related?: Joined[][]
  /** As the caller has it. All the results that are related to it share this. */
  given?: Doc
}

export class Join {
  readonly plans: LookupPlan[]
  readonly #context: QueryContext
  readonly #query: ParsedQuery
  readonly #readers: LookupReader[]

  private constructor(context: QueryContext, query: ParsedQuery, plans: LookupPlan[], isWhole: boolean) {
    this.plans = plans
    this.#context = context
    this.#query = query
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
    const most = this.#readers[0]?.remembersAll ? undefined : isScanning ? BATCH.scanning : BATCH.usual
    let isDone = false
    const next = async (): Promise<Row[] | undefined> => {
      const batch: Row[] = []
      for (let bytes = 0; !isDone && !(most && (batch.length >= most.rows || bytes >= most.bytes));) {
        const more = rows.next()
        const found = more instanceof Promise ? await more : more
        isDone = !found
        for (const row of found ?? []) bytes += batch[batch.push(row) - 1].document.length
      }
      if (batch.length === 0) return undefined
      await relate(batch, this.#readers)
      return batch
    }
    return { next, close: () => rows.close() }
  }

  present(row: Stored, give: Give = (stored) => stored): Doc {
    return this.#present(row, this.#query, undefined, give)
  }

  /** Equal for results that are equal. */
  fingerprint(row: Stored): string {
    return toBinaryString(encode(this.#present(row, this.#query, undefined, undefined)))
  }

  /** The answer so far depends on no related document that fails these. It must have been read whole. */
  dependencies(): { collection: string; condition: Condition }[] {
    return this.#readers.flatMap((reader) => reader.dependencies())
  }

  /** With no `give`, the objects are not the caller's, and are not kept. */
  #present(row: Joined, query: ParsedQuery, own: ParsedLookup | undefined, give: Give | undefined): Doc {
    if (give && row.given) return row.given
    const stored = this.#context.view.decode(row.document)
    const doc = give ? give(stored, own) : stored
    row.related?.forEach((related, i) => {
      const lookup = query.lookups![i]
      const docs = related.map((one) => this.#present(one, lookup.query, lookup, give))
      setField(doc, lookup.name, givesList(lookup) ? docs : (docs[0] ?? null))
    })
    const shown = present(doc, query.projection)
    if (give) row.given = shown
    return shown
  }
}

function givesList({ foreign, local }: ParsedLookup): boolean {
  return foreign !== undefined || local.some((path) => path instanceof ListPath)
}

async function relate(rows: Joined[], readers: LookupReader[]): Promise<void> {
  if (readers.length === 0) return
  const found = await Promise.all(readers.map((reader) => reader.relatedTo(rows)))
  for (let i = 0; i < rows.length; i++) rows[i].related = found.map((lists) => lists[i])
}

class LookupReader {
  readonly remembersAll: boolean
  readonly #plan: LookupPlan
  readonly #task: Task | undefined
  readonly #inner: LookupReader[]
  /** By key, and by id, since a document may have several keys. */
  readonly #byKey = new Map<string, Joined[]>()
  readonly #byId = new Map<string, Joined>()
  #bytes = 0

  constructor(plan: LookupPlan, task: Task | undefined, remembersAll: boolean) {
    this.remembersAll = remembersAll
    this.#plan = plan
    this.#task = task
    this.#inner = plan.inner.map((inner) => new LookupReader(inner, task, remembersAll))
  }

  async relatedTo(rows: readonly Stored[]): Promise<Joined[][]> {
    const { local, query } = this.#plan.lookup
    if (this.#bytes > MAX_REMEMBERED_BYTES && !this.remembersAll) this.#forget()
    const unread = new Map<string, Uint8Array>()
    const nameOf = (key: Uint8Array): string => {
      const name = toBinaryString(key)
      if (!this.#byKey.has(name)) unread.set(name, key)
      return name
    }
    const names = rows.map(({ document }) => keysIn(document, local).map(nameOf))
    if (unread.size > 0) await this.#read(unread)
    let combined = 0
    return names.map((own) => {
      if (own.length === 1) return this.#byKey.get(own[0])!
      const all = own.flatMap((name) => this.#byKey.get(name)!)
      if ((combined += all.length) > MAX_COMBINED)
        throw new LimitError(`${this.#plan.lookup.place} relates too many documents; give it a limit`)
      return firstInOrder([...new Set(all)], query)
    })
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
