/* eslint-disable prefer-rest-params -- `arguments` notices options that a signature does not offer. */
import { invalidArgument } from '../base/errors.js'
import { checkFlag, checkOptions } from '../base/options.js'
import type { Doc } from '../codec/value.js'
import { type Access, viewThrough } from '../collection/access/access.js'
import { mustExist } from '../collection/access/warnings.js'
import { Collection } from '../collection/collection.js'
import { Conversion } from '../collection/conversion/conversion.js'
import { DatePaths } from '../collection/conversion/dates.js'
import {
  checkGeneratable,
  DEFAULT_KEY,
  type GeneratesKey,
  type KeyField,
  KeyGenerator,
} from '../collection/conversion/generated-key.js'
import type { FieldRules } from '../collection/define/merge-rules.js'
import { ingest, INGEST_OPTIONS, type IngestInput } from '../collection/loading/ingest.js'
import type { IngestOptions, IngestSummary } from '../collection/loading/options.js'
import { storedRuleWarnings, submitReviewed } from '../collection/review/reviewed.js'
import { checkPrimaryKey } from '../engine/define/define.js'
import { checkRulesAgree, includesRules } from '../engine/define/merge-rules.js'
import type { CollectionSpec } from '../index/contents.js'
import { indexNames, normalizeFields } from '../index/fields.js'
import { checkCollectionName } from '../index/keyspace.js'
import { normalizeMergeRules } from '../index/merge-rules.js'
import type { FieldName } from '../query/types/types.js'

/** Options of `collection`. */
export interface CollectionOptions<T = Doc> {
  /** The fields whose values identify a document; `[]` for none. If given, it must be what the collection has. */
  primaryKey?: readonly FieldName<T>[]
  /**
   * With false, a collection that is not there is an error. By default true, unless the database is read-only, or is
   * strict and no `primaryKey` is given.
   */
  create?: boolean
  /** Paths, such as `due` or `lines[].at`, at which this handle stores Dates as ISO 8601 text and gives them back. */
  dates?: readonly string[]
  /** This handle gives a UUIDv7 to a document that lacks its key. A new collection's key is then by default `id`. */
  generateKey?: boolean
  /** How fields merge. Rules that the collection lacks are stored with it; another rule for one of these fields is an error. */
  merge?: FieldRules<T>
}

/** Options of a database's `ingest`, which can create what it loads into. */
export interface CreatingIngestOptions extends IngestOptions {
  /** The fields of the primary key. If the collection exists, they must be the ones that it has. */
  primaryKey?: readonly string[]
  /** Indexes to create unless they exist, each a list of fields. */
  indexes?: readonly (readonly string[])[]
}

/** What a database and a transaction both offer. */
export class Scope {
  readonly #access: Access
  readonly #readOnly: boolean

  /** @internal */
  constructor(access: Access, readOnly: boolean) {
    this.#access = access
    this.#readOnly = readOnly
  }

  /** With `generateKey`, a document may be stored without its key. `K` is the field of the key. */
  collection<T = Doc, K extends keyof T = KeyField<T>>(
    name: string,
    options: CollectionOptions<NoInfer<T>> & { generateKey: true },
  ): Promise<Collection<T> & GeneratesKey<T, K>>
  /**
   * Gives the collection of this name, and creates it if it is not there, which changes the root. `T` describes its
   * documents to the compiler, and is not checked at run time. See docs/data.md.
   * @throws `NOT_FOUND` if it is not there and may not be created.
   * @throws `KEY_MISMATCH` if it has another primary key than `primaryKey`.
   * @example const loans = await db.collection('loans', { primaryKey: ['reader', 'isbn'] })
   */
  collection<T = Doc>(name: string, options?: CollectionOptions<NoInfer<T>>): Promise<Collection<T>>
  async collection<T = Doc>(name: string, options: CollectionOptions<NoInfer<T>> = {}): Promise<Collection<T>> {
    checkCollectionName(name)
    checkOptions('collection', options, ['primaryKey', 'create', 'dates', 'generateKey', 'merge'])
    const primaryKey =
      options.primaryKey === undefined ? undefined : normalizeFields(options.primaryKey, 'a primary key')
    const dates = options.dates === undefined ? undefined : DatePaths.parse(options.dates)
    const { generateKey = false } = options
    checkFlag('generateKey', generateKey)
    const keyIfNew = primaryKey ?? (generateKey ? DEFAULT_KEY : undefined)
    if (generateKey && primaryKey) checkGeneratable(name, primaryKey)
    const mergeRules = options.merge === undefined ? undefined : normalizeMergeRules(options.merge, primaryKey ?? [])
    const create = options.create ?? !this.#readOnly
    const isNameAlone = !primaryKey && options.create === undefined
    const { contents } = await this.#access.overlay()
    if (create && isNameAlone && this.#access.warnings.strict)
      await mustExist(contents, name, 'a primaryKey or create: true')
    const report = mergeRules && this.#access.warnings.reportForRules()
    const declare = (key: readonly string[] | undefined): Promise<CollectionSpec> =>
      submitReviewed(
        this.#access.writer,
        { kind: 'createCollection', collection: name, primaryKey: key, mergeRules },
        report,
      )
    const found = await (create ? contents.collection(name) : contents.mustGet(name))
    const spec = found ?? (await declare(keyIfNew))
    checkPrimaryKey(spec, primaryKey)
    const { names } = spec.primaryKey
    const keys = generateKey ? new KeyGenerator(name, names) : undefined
    if (mergeRules && !includesRules(spec.mergeRules ?? {}, mergeRules)) {
      checkRulesAgree(spec, mergeRules)
      await declare(names)
    } else if (found && report) report(await storedRuleWarnings(await viewThrough(this.#access, name), mergeRules))
    return new Collection(this.#access, spec, new Conversion(names, dates, keys))
  }

  /**
   * The names of the collections, in order.
   * @throws Only the common errors.
   * @example await db.listCollections() // => ['books']
   */
  async listCollections(): Promise<string[]> {
    this.#access.warnings.noteUnknownOptions('listCollections', arguments[0])
    return (await this.#access.overlay()).contents.names()
  }

  /**
   * Removes a collection with its documents and indexes, and returns whether it was there.
   * @throws Only the common errors.
   * @example await db.dropCollection('books') // => true
   */
  async dropCollection(name: string): Promise<boolean> {
    this.#access.warnings.noteUnknownOptions('dropCollection', arguments[1])
    checkCollectionName(name)
    return this.#access.writer.submit({ kind: 'dropCollection', collection: name })
  }

  /**
   * Like a collection's `ingest`, but creates the collection and its indexes in the same all-or-nothing step.
   * @throws `KEY_MISMATCH` if the collection has another primary key than `primaryKey`.
   * @throws `NOT_FOUND` if a file is not there.
   * @throws `INVALID_INPUT`, `INVALID_DOCUMENT`, `MISSING_KEY`, `SCHEMA_VIOLATION` or `UNIQUE_VIOLATION` for a bad
   * record.
   * @example
   * const csv = new TextEncoder().encode('id,name\n1,Ann\n2,Bo\n')
   * await db.ingest('readers', csv, { primaryKey: ['id'], indexes: [['name']] })
   */
  async ingest(name: string, input: IngestInput, options: CreatingIngestOptions = {}): Promise<IngestSummary> {
    checkCollectionName(name)
    checkOptions('ingest', options, ['primaryKey', 'indexes', ...INGEST_OPTIONS])
    const { primaryKey, indexes = [] } = options
    if (!Array.isArray(indexes) || !indexes.every(Array.isArray))
      throw invalidArgument("indexes must be a list of lists of fields, such as [['age']]")
    const create = {
      primaryKey: primaryKey === undefined ? undefined : normalizeFields(primaryKey, 'a primary key'),
      indexes: indexes.map((fields) => indexNames(fields)),
    }
    return ingest({ access: this.#access, collection: name, create }, input, options)
  }
}
