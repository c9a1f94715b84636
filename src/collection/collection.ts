/**
 * A collection is a name and a way to its data: an `Access`, which is the database's or a transaction's. It holds no
 * documents and no state of its own, so handles are cheap and never stale.
 *
 * - A call checks its arguments, and encodes or copies them, before it first waits.
 * - A write becomes a value for the access's writer, which applies writes in the order that they are submitted.
 * - A read takes one view of the latest state and keeps to it, whatever is written meanwhile.
 * - Dates and generated keys are this layer's `Conversion`. Everything below it sees stored values only.
 */
/* eslint-disable prefer-rest-params -- `arguments` notices options that a signature does not offer. */
import type { Awaitable } from '../base/awaitable.js'
import { invalidArgument } from '../base/errors.js'
import { onFirstUse } from '../base/on-demand.js'
import { checkFlag, checkOptions, TASK_OPTIONS } from '../base/options.js'
import { startTask, type Task, type TaskOptions } from '../base/task.js'
import { type Doc, isMap, type Value } from '../codec/value.js'
import { loadSchemas } from '../engine/draft/admission.js'
import type { UpdateOperators } from '../engine/update/types.js'
import { parseUpdate, type Rewrite, type Update } from '../engine/update/update.js'
import type { LoadSummary } from '../engine/write/load.js'
import type { Upsert, Writer } from '../engine/write/write.js'
import type { CollectionSpec, Schema } from '../index/contents.js'
import { copyKey, encodeId, type Key } from '../index/documents.js'
import { type MergeRules, normalizeMergeRules } from '../index/merge-rules.js'
import type { CollectionView } from '../index/view.js'
import { ENCODING_OPTIONS, parseEncoding, type ProofEncoding } from '../proof/encoding-options.js'
import { parseQuestion } from '../proof/parse-question.js'
import type { InclusionPath } from '../proof/prove.js'
import type { AggregateQuestion, Question } from '../proof/question.js'
import { parseFilter } from '../query/filter/filter.js'
import type { Group, GroupOf } from '../query/group/types.js'
import { FIND_OPTIONS, type ParsedQuery, parseQuery } from '../query/query.js'
import { chooseDistinctPlan, readDistinct } from '../query/scan/distinct.js'
import { countMatches } from '../query/scan/execute.js'
import { summariesOf } from '../query/summary/on-demand.js'
import type { LookupsCheck, WithLookups } from '../query/types/lookup-types.js'
import type { Checked } from '../query/types/strict-types.js'
import type { Filter, FindOptions, Lookups, Query, QueryPath } from '../query/types/types.js'
import { type Access, loadFor, viewThrough } from './access/access.js'
import { type Report, WARNING_OPTIONS, type WarningOptions, type Warnings } from './access/warnings.js'
import type { Conversion, GivenKey } from './conversion/conversion.js'
import {
  describeIndex,
  INDEX_KIND_OPTIONS,
  type IndexInfo,
  type IndexKind,
  type IndexOptions,
  storedNames,
} from './define/indexes.js'
import type { FieldRules } from './define/merge-rules.js'
import {
  describeSummary,
  storedSummaryNames,
  type SummaryDefinition,
  type SummaryInfo,
  type SummaryOptions,
} from './define/summaries.js'
import { ingest, INGEST_OPTIONS, type IngestInput } from './loading/ingest.js'
import type { IngestOptions, IngestSummary } from './loading/options.js'
import { putMany } from './loading/put-many.js'
import { ask, type LivePromise } from './read/aggregate.js'
import type { DescribeOptions, Description } from './read/describe.js'
import { explainGroups, findGroups, type GroupOptions } from './read/groups.js'
import type { GroupExplanation } from './read/read-groups.js'
import { chosenIndex, planIn } from './read/planned.js'
import { Results } from './read/results.js'
import { queryWarnings, reviewerOf, submitReviewed } from './review/reviewed.js'

/** A field of an index. With `[]` after it, a list field with one entry for each element. */
export type IndexField<T = Doc> = QueryPath<T>

/** Options of the calls that take a filter. */
export interface MatchOptions extends TaskOptions, WarningOptions {
  /** Compares text without regard to case or accents. */
  fold?: boolean
}

/** Options of `update` and `updateMany`. */
export interface UpdateOptions extends WarningOptions {
  /** Makes a document if there is none to change. */
  upsert?: boolean
}

/** What `updateMany` and `deleteMany` share. */
interface Matches {
  kind: 'rewriteMatches'
  collection: string
  query: ParsedQuery
  task: Task
  report: Report | undefined
}

const MATCH_OPTIONS = ['fold', ...WARNING_OPTIONS]
const UPDATE_OPTIONS = ['upsert', ...WARNING_OPTIONS]
const ALL_FIND_OPTIONS = [...FIND_OPTIONS, ...TASK_OPTIONS, ...WARNING_OPTIONS]

const loadDescribe = onFirstUse('describe', () => import('./read/describe.js'))
const loadProver = onFirstUse('proofs', () => import('../proof/prove.js'))

/**
 * A named set of documents. Every write is atomic, and durable when its promise resolves. A call reads its arguments
 * before it returns, unless they are streams, so the caller may change them at once.
 */
export class Collection<T = Doc> implements AsyncIterable<T> {
  /** The collection's name. */
  readonly name: string
  /**
   * The fields of the primary key. With none, a document's key is its hash (a CID), so equal documents are stored once.
   */
  readonly primaryKey: readonly string[]
  readonly #access: Access
  readonly #writer: Writer
  readonly #conversion: Conversion
  readonly #warnings: Warnings

  /** @internal */
  constructor(access: Access, spec: CollectionSpec, conversion: Conversion) {
    this.name = spec.name
    this.primaryKey = Object.freeze([...spec.primaryKey.names])
    this.#access = access
    this.#writer = access.writer
    this.#conversion = conversion
    this.#warnings = access.warnings
  }

  /**
   * The document with this key, or undefined. A compound key is a list of values. With no primary key, the key is the
   * document's CID, which `put` returns.
   * @throws Only the common errors.
   * @example await books.get('1') // => { isbn: '1', title: 'Kim', year: 1901 }
   */
  get(key: GivenKey, options: WarningOptions | undefined): Promise<T | undefined>
  /** The document with this key, or undefined. */
  get(key: GivenKey): Promise<T | undefined>
  async get(key: GivenKey, options?: WarningOptions): Promise<T | undefined> {
    const report = this.#reportFor('get', options, WARNING_OPTIONS)
    key = this.#conversion.storedKey(key)
    const latest = this.#view()
    if (report || latest instanceof Promise) key = copyKey(key) as Key
    const view = latest instanceof Promise ? await latest : latest
    const found = view.document(encodeId(view.spec, key))
    const document = found instanceof Promise ? await found : found
    if (report && !document) report(await (await reviewerOf(view.contents)).keyWarnings(view, key))
    return document && (this.#conversion.givenDocument(view.decode(document)) as T)
  }

  /**
   * Stores a document, replacing any with its key, and returns the key.
   * @throws `INVALID_DOCUMENT`, `MISSING_KEY`, `SCHEMA_VIOLATION` or `UNIQUE_VIOLATION` if it cannot be stored.
   * @example await books.put({ isbn: '3', title: 'Dracula', year: 1897 }) // => '3'
   */
  async put(doc: T): Promise<Key> {
    this.#warnings.noteUnknownOptions('put', arguments[1])
    return this.#put(doc, true)
  }

  /**
   * Like `put`, but never replaces a document.
   * @throws `DUPLICATE_KEY` if the key is taken.
   * @throws `INVALID_DOCUMENT`, `MISSING_KEY`, `SCHEMA_VIOLATION` or `UNIQUE_VIOLATION` if it cannot be stored.
   * @example await books.insert({ isbn: '3', title: 'Dracula', year: 1897 }) // => '3'
   */
  async insert(doc: T): Promise<Key> {
    this.#warnings.noteUnknownOptions('insert', arguments[1])
    return this.#put(doc, false)
  }

  /**
   * Stores all the documents or none. Of several with one key, the last wins. An array, a `Set` or `map.values()` is
   * encoded before the call returns, which for a huge one holds the thread. A generator or a stream is read bit by bit.
   * @throws `INVALID_DOCUMENT`, `MISSING_KEY`, `SCHEMA_VIOLATION` or `UNIQUE_VIOLATION` if one cannot be stored.
   * @example const { added, replaced } = await books.putMany([{ isbn: '3', title: 'Dracula', year: 1897 }])
   */
  putMany(docs: Iterable<T> | AsyncIterable<T>, options: TaskOptions = {}): Promise<LoadSummary> {
    return putMany(this.#access, this.name, this.#conversion, docs, options)
  }

  /**
   * Like `putMany`, from JSON, CSV or another database's export, given as a path (in Node), bytes or a stream. A bad
   * record's error has its `file` and `line`. See docs/loading.md.
   * @throws `NOT_FOUND` if a file is not there.
   * @throws `INVALID_INPUT`, `INVALID_DOCUMENT`, `MISSING_KEY`, `SCHEMA_VIOLATION` or `UNIQUE_VIOLATION` for a bad
   * record.
   * @example await books.ingest(new TextEncoder().encode('{"isbn": "3", "title": "Dracula", "year": 1897}'))
   */
  async ingest(input: IngestInput, options: IngestOptions = {}): Promise<IngestSummary> {
    checkOptions('ingest', options, INGEST_OPTIONS)
    return ingest({ access: this.#access, collection: this.name, keys: this.#conversion.keys }, input, options)
  }

  /**
   * Changes one document and returns it, or undefined if there is none. The update is the fields to set, operators such
   * as `$inc`, or a function from the old document to the new. The primary key cannot change. See docs/data.md#updates.
   * @throws `INVALID_DOCUMENT`, `MISSING_KEY`, `SCHEMA_VIOLATION` or `UNIQUE_VIOLATION` if the result cannot be stored.
   * @example await books.update('1', { $inc: { copies: 2 } }) // => { isbn: '1', title: 'Kim', year: 1901, copies: 2 }
   */
  async update(key: GivenKey, update: Update<T> | UpdateOperators<T>, options?: UpdateOptions): Promise<T | undefined> {
    const report = this.#reportFor('update', options, UPDATE_OPTIONS)
    const change = this.#change(update, options, report)
    const write = { kind: 'rewrite', collection: this.name, key: this.#ownedKey(key), ...change } as const
    const updated = await submitReviewed(this.#writer, write, report)
    return updated && (this.#conversion.givenDocument(updated) as T)
  }

  /**
   * Changes every matching document or none, and returns how many matched.
   * @throws `INVALID_QUERY` if the filter is malformed.
   * @throws `DUPLICATE_KEY` if `upsert` would make a document whose key is taken.
   * @throws `INVALID_DOCUMENT`, `MISSING_KEY`, `SCHEMA_VIOLATION` or `UNIQUE_VIOLATION` if a result cannot be stored.
   * @example await books.updateMany({ year: { $lt: 1900 } }, { copies: 0 }) // => 1
   */
  async updateMany(
    filter: Filter<T>,
    update: Update<T> | UpdateOperators<T>,
    options: MatchOptions & UpdateOptions = {},
  ): Promise<number> {
    const { report, ...matches } = this.#matches('updateMany', filter, options, UPDATE_OPTIONS)
    const unfolded = options.fold && options.upsert ? parseFilter(filter) : undefined
    return submitReviewed(this.#writer, { ...matches, unfolded, ...this.#change(update, options, report) }, report)
  }

  /**
   * Removes one document, and returns whether it was there.
   * @throws Only the common errors.
   * @example await books.delete('1') // => true
   */
  delete(key: GivenKey, options: WarningOptions | undefined): Promise<boolean>
  delete(key: GivenKey): Promise<boolean>
  async delete(key: GivenKey, options?: WarningOptions): Promise<boolean> {
    const report = this.#reportFor('delete', options, WARNING_OPTIONS)
    return submitReviewed(this.#writer, { kind: 'delete', collection: this.name, key: this.#ownedKey(key) }, report)
  }

  /**
   * Removes every matching document, and returns how many. `{}` matches all.
   * @throws `INVALID_QUERY` if the filter is malformed.
   * @example await books.deleteMany({ year: { $lt: 1900 } }) // => 1
   */
  async deleteMany(filter: Filter<T>, options: MatchOptions = {}): Promise<number> {
    const { report, ...matches } = this.#matches('deleteMany', filter, options, WARNING_OPTIONS)
    return submitReviewed(this.#writer, { ...matches, rewrite: undefined }, report)
  }

  /**
   * Makes a query for the documents that match a filter, by default all. Nothing is read until its results are. See
   * docs/queries.md.
   * @throws `INVALID_QUERY` at once, if the filter or an option is malformed.
   * @example const newest = await books.find({ year: { $gte: 1800 } }, { sort: { year: -1 }, limit: 10 }).toArray()
   */
  find<const L extends Lookups<T>>(
    filter: Filter<T> | undefined,
    options: FindOptions<T> & MatchOptions & { fields?: undefined; lookup: L & NoInfer<LookupsCheck<L>> },
  ): Results<WithLookups<T, L>>
  find<const L extends Lookups<T>>(
    filter: Filter<T> | undefined,
    options: FindOptions<T> & MatchOptions & { lookup: L & NoInfer<LookupsCheck<L>> },
  ): Results<WithLookups<Partial<T>, L>>
  find(filter?: Filter<T>, options?: FindOptions<T> & MatchOptions & { fields?: undefined }): Results<T>
  /** With `fields`, the results have only those fields. */
  find(filter: Filter<T> | undefined, options: FindOptions<T> & MatchOptions): Results<Partial<T>>
  find(filter?: Filter<T>, options: FindOptions<T> & MatchOptions = {}): Results<unknown> {
    checkOptions('find', options, ALL_FIND_OPTIONS)
    const { signal, onProgress } = options
    const report = this.#warnings.reportFor(options)
    return new Results(this.#access, this.name, parseQuery(filter, options), {
      signal,
      onProgress,
      report,
      conversion: this.#conversion,
      conversionOf: this.#conversionOf,
    })
  }

  /**
   * Streams every document to a `for await` loop, in the order of the keys.
   * @throws Only the common errors.
   * @example for await (const book of books) console.log(book.title)
   */
  [Symbol.asyncIterator](): AsyncGenerator<T, void, undefined> {
    return this.find()[Symbol.asyncIterator]()
  }

  /**
   * How many documents match. Where an index decides the filter, it reads only the ends of its ranges.
   * @throws `INVALID_QUERY` if the filter is malformed.
   * @example await books.count({ year: { $lt: 1900 } }) // => 1
   */
  count(filter?: Filter<T>, options: MatchOptions = {}): LivePromise<number> {
    return ask(this.#access, this.name, () => {
      const task = startTask('count', options, MATCH_OPTIONS)
      const query = parseQuery(filter, { fold: options.fold })
      const answer = async (view: CollectionView, report: Report | undefined): Promise<number> => {
        if (report) report(await queryWarnings(view, query))
        const planned = planIn(view, query, 'count', task)
        const { context, plan } = planned instanceof Promise ? await planned : planned
        return await countMatches(context, plan)
      }
      const report = this.#warnings.reportFor(options)
      return { condition: query.condition, task, report, answer, fingerprint: (count: number) => [String(count)] }
    })
  }

  /**
   * The different values of a field among the matches, in order. A missing field or list counts as null. For the elements of a
   * list, write the field as `tags[]`.
   * @throws `INVALID_QUERY` if the filter is malformed.
   * @example await books.distinct('year') // => [1815, 1901]
   */
  async distinct(field: IndexField<T>, filter?: Filter<T>, options: MatchOptions = {}): Promise<Value[]> {
    const task = startTask('distinct', options, MATCH_OPTIONS)
    if (typeof field !== 'string') throw invalidArgument('distinct takes the name of a field')
    const query = parseQuery(filter, { fold: options.fold })
    const report = this.#warnings.reportFor(options)
    const view = await this.#view()
    if (report) report(await queryWarnings(view, query, field))
    const values = await readDistinct({ view, task }, await chooseDistinctPlan(view, field, query), field, query)
    return this.#conversion.givenValues(field, values)
  }

  /**
   * Counts the matches in each group, and gives exact sums, means and extremes. With no `by`, there is one total. See
   * docs/queries.md#groups.
   * @throws `INVALID_QUERY` if the query is malformed.
   * @example
   * const [total] = await books.group({ avg: ['year'] })
   * total.avg.year // => 1858
   */
  group<const Q>(query?: GroupOptions<T> & Checked<Q, unknown>): LivePromise<GroupOf<T, Q>[]>
  group(query: GroupOptions<T> = {}): LivePromise<Group[]> {
    return findGroups(this.#access, this.name, this.#conversion, query)
  }

  /**
   * Runs `group` and reports how it was answered.
   * @throws `INVALID_QUERY` if the query is malformed.
   * @example const { reads, blocksRead } = await books.explainGroup({ by: ['year'] })
   */
  explainGroup(query: GroupOptions<T> = {}): Promise<GroupExplanation> {
    return explainGroups(this.#access, this.name, query)
  }

  /**
   * The fields that the documents have, nested ones too, with their kinds, how often each occurs and an example.
   * @throws Only the common errors.
   * @example const { fields } = await books.describe({ sample: 1000 })
   */
  async describe(options: DescribeOptions = {}): Promise<Description> {
    const task = startTask('describe', options, ['sample'])
    const { sample } = options
    const view = await this.#view()
    const { describeCollection, parseSample } = await loadFor(view.contents, loadDescribe)
    return describeCollection(view, parseSample(sample), task)
  }

  /**
   * The fields of the index or primary key that the query would use, or null for a scan. It runs nothing.
   * @throws `INVALID_QUERY` if the query is malformed.
   * @example await books.bestIndex({ filter: { isbn: '1' } }) // => ['isbn']
   */
  async bestIndex(query: Query<T>): Promise<string[] | null> {
    this.#warnings.noteUnknownOptions('bestIndex', arguments[1])
    checkOptions('bestIndex', query, ['filter', ...FIND_OPTIONS])
    const parsed = parseQuery(query.filter, query)
    return chosenIndex((await planIn(await this.#view(), parsed, 'find')).plan, parsed)
  }

  /**
   * Makes a proof of the answer to a question: a query, a key, a count, groups or distinct values. With `verify`,
   * anyone who trusts the current root can check it without the database. See docs/proofs.md.
   * @throws `INVALID_QUERY` if the question is malformed.
   * @example
   * const proof = await books.prove({ count: true })
   * await verify(proof, { root: db.root, collection: 'books', count: true }) // => { count: 2 }
   */
  async prove(
    question: Question<T> | AggregateQuestion<T>,
    options: ProofEncoding & TaskOptions & WarningOptions = {},
  ): Promise<Uint8Array> {
    const task = startTask('prove', options, [...ENCODING_OPTIONS, ...WARNING_OPTIONS])
    const encoding = parseEncoding(options)
    const isGet = isMap(question) && 'get' in question
    const parsed = parseQuestion(isGet ? { ...question, get: this.#conversion.storedKey(question.get) } : question)
    const report = this.#warnings.reportFor(options)
    const contents = await this.#access.contents(true)
    if (report) report(await (await reviewerOf(contents)).questionWarnings(contents, this.name, parsed))
    const { encodeProof, makeProof } = await loadFor(contents, loadProver)
    return task.race(encodeProof(await makeProof(contents, this.name, parsed, task), encoding))
  }

  /**
   * Packs one document together with its proof, for `verifyRecord`. The bytes are one value in the DAG-CBOR encoding.
   * @throws `NOT_FOUND` if there is no such document.
   * @example const record = await books.proveRecord('1')
   */
  async proveRecord(key: GivenKey): Promise<Uint8Array> {
    this.#warnings.noteUnknownOptions('proveRecord', arguments[1])
    const owned = this.#ownedKey(key)
    const contents = await this.#access.contents(true)
    return (await loadFor(contents, loadProver)).makeRecordProof(contents, this.name, owned)
  }

  /**
   * The nodes of the tree that lead from the root to one document.
   * @throws `NOT_FOUND` if there is no such document.
   * @example const { root, steps } = await books.inclusionPath('1')
   */
  async inclusionPath(key: GivenKey): Promise<InclusionPath> {
    this.#warnings.noteUnknownOptions('inclusionPath', arguments[1])
    const owned = this.#ownedKey(key)
    const contents = await this.#access.contents(true)
    return (await loadFor(contents, loadProver)).inclusionPath(contents, this.name, owned)
  }

  /**
   * Creates an index, which speeds up filters and sorts on these fields, and returns false if it existed. An index that
   * exists keeps its uniqueness unless `unique` is given.
   * @throws `UNIQUE_VIOLATION` if it is to be unique, and two documents have the same values.
   * @example await books.createIndex(['year', 'title']) // => true
   */
  async createIndex(fields: readonly IndexField<T>[], options: IndexOptions = {}): Promise<boolean> {
    const task = startTask('createIndex', options, ['unique', ...WARNING_OPTIONS, ...INDEX_KIND_OPTIONS])
    const names = storedNames(fields, options)
    const { unique, onWarning = this.#warnings.onWarning } = options
    return this.#writer.submit({ kind: 'createIndex', collection: this.name, fields: names, unique, onWarning, task })
  }

  /**
   * Removes an index, and returns whether it was there.
   * @throws Only the common errors.
   * @example
   * await books.createIndex(['title'], { fold: true })
   * await books.dropIndex(['title'], { fold: true }) // => true
   */
  dropIndex(fields: readonly IndexField<T>[], kind: IndexKind | undefined): Promise<boolean>
  dropIndex(fields: readonly IndexField<T>[]): Promise<boolean>
  async dropIndex(fields: readonly IndexField<T>[], kind?: IndexKind): Promise<boolean> {
    this.#warnings.noteUnknownOptions('dropIndex', kind, INDEX_KIND_OPTIONS)
    return this.#writer.submit({ kind: 'dropIndex', collection: this.name, fields: storedNames(fields, kind ?? {}) })
  }

  /**
   * Whether there is an index on exactly these fields, in this order.
   * @throws Only the common errors.
   * @example await books.hasIndex(['year']) // => false
   */
  hasIndex(fields: readonly IndexField<T>[], kind: IndexKind | undefined): Promise<boolean>
  hasIndex(fields: readonly IndexField<T>[]): Promise<boolean>
  async hasIndex(fields: readonly IndexField<T>[], kind?: IndexKind): Promise<boolean> {
    this.#warnings.noteUnknownOptions('hasIndex', kind, INDEX_KIND_OPTIONS)
    const names = storedNames(fields, kind ?? {})
    const { contents, spec } = await this.#view()
    return (await contents.index(spec, names)) !== undefined
  }

  /**
   * The indexes, without the primary key.
   * @throws Only the common errors.
   * @example
   * await books.createIndex(['year'])
   * await books.listIndexes() // => [{ fields: ['year'], unique: false }]
   */
  async listIndexes(): Promise<IndexInfo[]> {
    this.#warnings.noteUnknownOptions('listIndexes', arguments[0])
    const { contents, spec } = await this.#view()
    return (await contents.indexes(spec)).map(describeIndex)
  }

  /**
   * Keeps the count and these sums for each group, so that `group` need not read documents. Returns false if it
   * existed. See docs/queries.md#summaries.
   * @throws `INVALID_QUERY` if the definition is malformed.
   * @example await books.createSummary({ by: ['year'], sum: ['copies'] }) // => true
   */
  async createSummary(definition: SummaryDefinition<T>, options: SummaryOptions = {}): Promise<boolean> {
    const names = storedSummaryNames('createSummary', definition)
    const task = startTask('createSummary', options, WARNING_OPTIONS)
    const { onWarning = this.#warnings.onWarning } = options
    return this.#writer.submit({ kind: 'createSummary', collection: this.name, names, onWarning, task })
  }

  /**
   * Removes a summary, and returns whether it was there.
   * @throws `INVALID_QUERY` if the definition is malformed.
   * @example await books.dropSummary({ by: ['year'], sum: ['copies'] }) // => false
   */
  async dropSummary(definition: SummaryDefinition<T>): Promise<boolean> {
    const names = storedSummaryNames('dropSummary', definition)
    return this.#writer.submit({ kind: 'dropSummary', collection: this.name, names })
  }

  /**
   * The summaries, each as `dropSummary` takes it.
   * @throws Only the common errors.
   * @example for (const summary of await books.listSummaries()) console.log(summary.by)
   */
  async listSummaries(): Promise<SummaryInfo[]> {
    this.#warnings.noteUnknownOptions('listSummaries', arguments[0])
    const { contents, spec } = await this.#view()
    return (await summariesOf(contents, spec)).map(describeSummary)
  }

  /**
   * The schema that documents must meet, if there is one.
   * @throws Only the common errors.
   * @example await books.getSchema() // => undefined
   */
  async getSchema(): Promise<Schema | undefined> {
    this.#warnings.noteUnknownOptions('getSchema', arguments[0])
    const { schema } = (await this.#view()).spec
    return schema && { ...schema }
  }

  /**
   * Sets a schema that every document must meet, written in the IPLD Schema language. See docs/data.md#schemas.
   * @throws `INVALID_SCHEMA` if the text is not a valid schema.
   * @throws `SCHEMA_VIOLATION` if a document that is there does not meet it.
   * @example await books.setSchema('type Book struct {\n isbn String\n title String\n year Int\n}')
   */
  async setSchema(
    text: string,
    options: TaskOptions & {
      /** The type that documents must have. By default the first that the schema declares. */
      type?: string
    } = {},
  ): Promise<void> {
    const task = startTask('setSchema', options, ['type'])
    const { type } = options
    const { resolveSchema } = await loadSchemas()
    await this.#writer.submit({ kind: 'setSchema', collection: this.name, schema: resolveSchema(text, type), task })
  }

  /**
   * Removes the schema, and returns whether there was one.
   * @throws Only the common errors.
   * @example await books.dropSchema() // => false
   */
  async dropSchema(): Promise<boolean> {
    this.#warnings.noteUnknownOptions('dropSchema', arguments[0])
    return this.#writer.submit({ kind: 'setSchema', collection: this.name, schema: undefined })
  }

  /**
   * The rules by which fields merge, by path. Empty if there are none.
   * @throws Only the common errors.
   * @example await books.getMergeRules() // => {}
   */
  async getMergeRules(): Promise<MergeRules> {
    this.#warnings.noteUnknownOptions('getMergeRules', arguments[0])
    return structuredClone((await this.#view()).spec.mergeRules ?? {})
  }

  /**
   * Replaces all the rules by which a merge combines two changes to one field, and returns whether that changed any.
   * Merges carry the rules to other copies, and `open`'s `onWarning` hears of doubtful ones. See docs/merging.md#merge-rules.
   * @throws Only the common errors.
   * @example await books.setMergeRules({ copies: 'counter' }) // => true
   */
  async setMergeRules(rules: FieldRules<T>): Promise<boolean> {
    this.#warnings.noteUnknownOptions('setMergeRules', arguments[1])
    const copy = normalizeMergeRules(rules, this.primaryKey) ?? {}
    const report = this.#warnings.reportForRules()
    return submitReviewed(this.#writer, { kind: 'setMergeRules', collection: this.name, rules: copy }, report)
  }

  /**
   * Removes all the merge rules, and returns whether there were any.
   * @throws Only the common errors.
   * @example await books.dropMergeRules() // => false
   */
  async dropMergeRules(): Promise<boolean> {
    this.#warnings.noteUnknownOptions('dropMergeRules', arguments[0])
    return this.#writer.submit({ kind: 'setMergeRules', collection: this.name, rules: {} })
  }

  /** The handles of one database share its warnings. */
  readonly #conversionOf = (handle: object, place: string): Conversion => {
    if (#conversion in handle && handle.#warnings === this.#warnings) return handle.#conversion
    throw invalidArgument(`${place}: from must be a name, or a collection of the same database`)
  }

  #view(): Awaitable<CollectionView> {
    return viewThrough(this.#access, this.name)
  }

  #ownedKey(key: GivenKey): Key {
    return copyKey(this.#conversion.storedKey(key)) as Key
  }

  #put(doc: T, replace: boolean): Promise<Key> {
    const conversion = this.#conversion
    const saved = this.#writer.submit({ kind: 'put', collection: this.name, document: conversion.encode(doc), replace })
    return conversion.dates ? saved.then((key) => conversion.givenKey(key)) : saved
  }

  /** For the calls by key, which only warn of an option that they do not know. */
  #reportFor(call: string, options: WarningOptions | undefined, known: readonly string[]): Report | undefined {
    this.#warnings.noteUnknownOptions(call, options, known)
    return this.#warnings.reportFor(options)
  }

  #change(
    update: unknown,
    options: UpdateOptions | undefined,
    report: Report | undefined,
  ): Upsert & { rewrite: Rewrite } {
    const upsert = options?.upsert
    checkFlag('upsert', upsert)
    const warn = report && ((message: string): void => report([message]))
    const { keys } = this.#conversion
    const newKey = keys && ((doc: Doc): void => keys.addKey(doc))
    return { rewrite: parseUpdate(update, { warn, ...this.#conversion.updateHooks() }), upsert, newKey }
  }

  #matches(call: string, filter: unknown, options: MatchOptions, known: readonly string[]): Matches {
    const task = startTask(call, options, ['fold', ...known])
    if (filter === undefined) throw invalidArgument(`${call} needs a filter; {} matches every document`)
    const query = parseQuery(filter, { fold: options.fold })
    return { kind: 'rewriteMatches', collection: this.name, query, task, report: this.#warnings.reportFor(options) }
  }
}
