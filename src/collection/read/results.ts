/* eslint-disable prefer-rest-params -- `arguments` notices options that a signature does not offer. */
import { andThen, type Awaitable } from '../../base/awaitable.js'
import { onFirstUse } from '../../base/on-demand.js'
import { Task, type TaskOptions } from '../../base/task.js'
import { toBinaryString } from '../../base/text.js'
import { encode } from '../../codec/cbor/encode.js'
import { digestOf, toCid } from '../../codec/digest.js'
import type { Doc } from '../../codec/value.js'
import type { LiveAnswer } from '../../engine/live/follow.js'
import { type LiveQuery, liveQuery } from '../../engine/live/live-query.js'
import { decodeId } from '../../index/documents.js'
import { CollectionView } from '../../index/view.js'
import type { LookupPlanning } from '../../query/join/plan.js'
import { present } from '../../query/projection.js'
import type { ParsedQuery } from '../../query/query.js'
import { bookmarkAfter, readPage } from '../../query/scan/execute.js'
import { forEachRow, type Row } from '../../query/scan/scan.js'
import type { DocumentRecord, Page } from '../../query/types/types.js'
import { holding } from '../../store/block-source.js'
import { type Access, loadFor, viewThrough } from '../access/access.js'
import type { Report } from '../access/warnings.js'
import type { Conversion } from '../conversion/conversion.js'
import { queryWarnings } from '../review/reviewed.js'
import type { Explanation } from './explain.js'
import { planIn, type Planned, rowsOf } from './planned.js'

const loadExplain = onFirstUse('explain', () => import('./explain.js'))
const loadJoins = onFirstUse('lookups', () => import('../../query/join/join.js'))

/** How the results of one `find` are read. */
interface Reading extends TaskOptions {
  report: Report | undefined
  conversion: Conversion
  /** That of a handle which a lookup names. */
  conversionOf: (handle: object, place: string) => Conversion
}

/** A query, ready to run. Each way of reading it runs it anew, on one snapshot that later writes do not disturb. */
export class Results<T = Doc> implements AsyncIterable<T>, LiveQuery<T[]> {
  readonly #access: Access
  readonly #name: string
  readonly #query: ParsedQuery
  readonly #options: Reading
  #liveQuery: LiveQuery<T[]> | undefined

  /** @internal */
  constructor(access: Access, name: string, query: ParsedQuery, options: Reading) {
    this.#access = access
    this.#name = name
    this.#query = query
    this.#options = options
  }

  /**
   * Streams the documents to a `for await` loop. The memory that it needs does not grow with their number.
   * @throws `INVALID_QUERY` if the bookmark in `after` does not fit the query, or its index is gone.
   * @example for await (const book of books.find({ year: { $lt: 1900 } })) console.log(book.title)
   */
  [Symbol.asyncIterator](): AsyncGenerator<T, void, undefined> {
    return this.#stream((row, planned) => this.#present(row, planned))
  }

  /**
   * Streams each document with its key and its CID, which is the hash of the document.
   * @throws `INVALID_QUERY` if the bookmark in `after` does not fit the query, or its index is gone.
   * @example for await (const { id, cid, doc } of books.find().records()) console.log(id, cid.toString(), doc)
   */
  records(): AsyncGenerator<DocumentRecord<T>, void, undefined> {
    this.#access.warnings.noteUnknownOptions('records', arguments[0])
    return this.#stream((row, planned) => ({
      id: this.#options.conversion.givenKey(decodeId(planned.context.view.spec, row.id)),
      cid: toCid(digestOf(row.document)),
      doc: this.#present(row, planned),
    }))
  }

  /**
   * Reads all the documents into an array.
   * @throws `INVALID_QUERY` if the bookmark in `after` does not fit the query, or its index is gone.
   * @example await books.find({ year: 1815 }).toArray() // => [{ isbn: '2', title: 'Emma', year: 1815 }]
   */
  async toArray(): Promise<T[]> {
    this.#access.warnings.noteUnknownOptions('toArray', arguments[0])
    return this.#collect(this.#query)
  }

  /**
   * The first document, or undefined if none matches.
   * @throws `INVALID_QUERY` if the bookmark in `after` does not fit the query, or its index is gone.
   * @example const oldest = await books.find({}, { sort: { year: 1 } }).first()
   */
  async first(): Promise<T | undefined> {
    this.#access.warnings.noteUnknownOptions('first', arguments[0])
    return (await this.#collect({ ...this.#query, limit: Math.min(1, this.#query.limit) }))[0]
  }

  /**
   * The documents, with the bookmark for the next page when there are `limit` of them.
   * @throws `INVALID_QUERY` if the bookmark in `after` does not fit the query, or its index is gone.
   * @example
   * const { next } = await books.find({}, { limit: 1 }).page()
   * const { docs } = await books.find({}, { limit: 1, after: next }).page()
   * docs[0].title // => 'Emma'
   */
  async page(): Promise<Page<T>> {
    this.#access.warnings.noteUnknownOptions('page', arguments[0])
    const query = this.#query
    const planned = await this.#plan(query, true)
    return readPage(rowsOf(planned, query), planned.plan, query, (row) => this.#present(row, planned))
  }

  /**
   * Like `page`, but yields the documents in parts, so that a long page needs little memory. Only the last part can
   * have `next`.
   * @throws `INVALID_QUERY` if the bookmark in `after` does not fit the query, or its index is gone.
   * @example for await (const { docs } of books.find().batches()) console.log(docs.length)
   */
  async *batches(): AsyncGenerator<Page<T>, void, undefined> {
    this.#access.warnings.noteUnknownOptions('batches', arguments[0])
    const query = this.#query
    const planned = await this.#plan(query, false)
    const { context, plan } = planned
    const rows = rowsOf(planned, query)
    try {
      for (let left = query.limit, batch = await rows.next(); batch; batch = await rows.next()) {
        context.task?.throwIfAborted()
        this.#access.noteProgress?.()
        if (batch.length === 0) continue
        const docs = batch.map((row) => this.#present(row, planned))
        yield (left -= docs.length) > 0 ? { docs } : { docs, next: bookmarkAfter(batch[batch.length - 1], plan, query) }
      }
    } finally {
      rows.close()
    }
  }

  /**
   * Yields all the documents now, and again whenever they have changed, whoever changed them.
   * @throws `UNSUPPORTED` inside a transaction.
   * @example for await (const docs of books.find({ year: 1901 }).watch()) if (docs.length > 0) break
   */
  get watch(): LiveQuery<T[]>['watch'] {
    return this.#live.watch
  }

  /**
   * Calls a listener with all the documents whenever they change. It fits React's `useSyncExternalStore` and Svelte.
   * @throws `UNSUPPORTED` inside a transaction.
   * @example
   * const unsubscribe = books.find().subscribe((docs) => console.log(docs?.length), console.error)
   * unsubscribe()
   */
  get subscribe(): LiveQuery<T[]>['subscribe'] {
    return this.#live.subscribe
  }

  /**
   * What subscribers were last given: the same array until the documents change, and undefined before the first.
   * @throws `UNSUPPORTED` inside a transaction.
   * @example books.find().getSnapshot() // => undefined
   */
  get getSnapshot(): LiveQuery<T[]>['getSnapshot'] {
    return this.#live.getSnapshot
  }

  /**
   * Runs the query and reports how it was answered: by which index, and with how many reads.
   * @throws `INVALID_QUERY` if the bookmark in `after` does not fit the query, or its index is gone.
   * @example
   * const { index } = await books.find({ year: 1901 }).explain()
   * index // => null
   */
  async explain(): Promise<Explanation> {
    this.#access.warnings.noteUnknownOptions('explain', arguments[0])
    const latest = await this.#access.contents(false)
    const { explain } = await loadFor(latest, loadExplain)
    return explain(latest, this.#name, this.#query, (view) => this.#planIn(view, this.#query, false))
  }

  get #live(): LiveQuery<T[]> {
    return (this.#liveQuery ??= liveQuery(this.#access.states, {
      collection: this.#name,
      condition: this.#query.condition,
      signal: this.#options.signal,
      answer: (view, isFirst) => this.#liveAnswer(view, isFirst ? this.#options.report : undefined),
    }))
  }

  async #liveAnswer(view: CollectionView, report: Report | undefined): Promise<LiveAnswer<T[]>> {
    const query = this.#query
    if (report) report(await queryWarnings(view, query))
    const planned = await this.#planIn(view, query, true, { allowsAbsent: true })
    const { join } = planned
    if (report && join) report(await join.misspellings())
    const fingerprintOf = ({ document }: Row): string =>
      toBinaryString(query.projection ? encode(present(view.decode(document), query.projection)) : document)
    const answer: LiveAnswer<T[]> = { value: [], fingerprint: [] }
    await forEachRow(rowsOf(planned, query), (row) => {
      answer.value.push(this.#present(row, planned))
      answer.fingerprint.push(join ? join.fingerprint(row) : fingerprintOf(row))
    })
    return { ...answer, dependencies: join?.dependencies() }
  }

  /** Dates are found first, since `fields` can move an element within its list. */
  #present(row: Row, { context, join }: Planned): T {
    const { conversion, conversionOf } = this.#options
    if (!join) return present(conversion.givenDocument(context.view.decode(row.document)), this.#query.projection) as T
    return join.present(row, (stored, lookup) => {
      if (!lookup) return conversion.givenDocument(stored)
      return lookup.handle ? conversionOf(lookup.handle, lookup.place).givenDocument(stored) : stored
    }) as T
  }

  #plan(query: ParsedQuery, isWhole: boolean): Awaitable<Planned> {
    return andThen(viewThrough(this.#access, this.#name), (view) => {
      const { report } = this.#options
      if (!report) return this.#planIn(view, query, isWhole)
      return queryWarnings(view, this.#query)
        .then(report)
        .then(() => this.#planIn(view, query, isWhole))
    })
  }

  #planIn(view: CollectionView, query: ParsedQuery, isWhole: boolean, planning?: LookupPlanning): Awaitable<Planned> {
    const task = new Task(this.#options)
    if (!query.lookups) return planIn(view, query, 'find', task)
    return holding(view.tree.nodes.source, async () => {
      const joining = (await loadJoins()).Join.of({ view, task }, query, isWhole, planning)
      const [join, planned] = await Promise.all([joining, (async () => planIn(view, query, 'find', task))()])
      return { ...planned, join }
    })
  }

  async #collect(query: ParsedQuery): Promise<T[]> {
    const planning = this.#plan(query, true)
    const planned = planning instanceof Promise ? await planning : planning
    const docs: T[] = []
    const rows = rowsOf(planned, query)
    try {
      for (;;) {
        const next = rows.next()
        const batch = next instanceof Promise ? await next : next
        if (!batch) return docs
        for (const row of batch) docs.push(this.#present(row, planned))
      }
    } finally {
      rows.close()
    }
  }

  async *#stream<U>(convert: (row: Row, planned: Planned) => U): AsyncGenerator<U, void, undefined> {
    const planned = await this.#plan(this.#query, false)
    const rows = rowsOf(planned, this.#query)
    try {
      for (let batch = await rows.next(); batch; batch = await rows.next()) {
        planned.context.task?.throwIfAborted()
        for (const row of batch) {
          this.#access.noteProgress?.()
          yield convert(row, planned)
        }
      }
    } finally {
      rows.close()
    }
  }
}
