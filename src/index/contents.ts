/**
 * A database is one tree, which holds its header, the definitions of its collections, a link to each document, and the
 * entries of indexes and summaries. `keyspace.ts` lays out the keys.
 *
 * Entries are derived: they are exactly what the documents yield under the definitions, so equal documents and
 * definitions give an equal root. Each definition has a version, and one that we cannot keep up to date is refused.
 */
import { andThen, type Awaitable } from '../base/awaitable.js'
import { equalBytes } from '../base/bytes.js'
import { corrupt, DataError, NotFoundError, unlessRefused } from '../base/errors.js'
import { didYouMean } from '../base/suggest.js'
import { fromUtf8 } from '../base/text.js'
import { decode } from '../codec/cbor/decode.js'
import { encode } from '../codec/cbor/encode.js'
import { cidText, type Digest } from '../codec/digest.js'
import { type Doc, isMap, type Value } from '../codec/value.js'
import { mustGet } from '../store/block-source.js'
import { startsAsNode } from '../tree/node.js'
import { NodeReader } from '../tree/node-reader.js'
import { entriesIn } from '../tree/scan.js'
import { Tree } from '../tree/tree.js'
import { indexNames, markOf, namesSummary, normalizeFields, sameFields, unmarked } from './fields.js'
import { Index, PrimaryKey } from './index.js'
import { COLLECTIONS, HEADER_KEY, Keyspace } from './keyspace.js'
import { type MergeRules, normalizeMergeRules } from './merge-rules.js'

const VERSION = 1
/** A release that knows no merge rules would merge such a collection wrongly, so it must refuse it. */
const VERSION_WITH_RULES = 2

/** `layout` names the splitter and the key order. */
export const HEADER = { version: VERSION, type: 'database', layout: 'murmur3-weibull-64/value-order' } as const

/** An IPLD Schema in its text form, and the type in it that documents must have. */
export interface Schema {
  /** The schema, in the IPLD Schema language. */
  text: string
  /** The name of the type that documents must have. */
  type: string
}

/** What the tree says of one collection, apart from its indexes. */
export class CollectionSpec {
  readonly name: string
  readonly keys: Keyspace
  readonly primaryKey: PrimaryKey
  readonly schema: Schema | undefined
  /** As `normalizeMergeRules` gives them, so never empty. */
  readonly mergeRules: MergeRules | undefined

  constructor(name: string, primaryKey: readonly string[], schema?: Schema, mergeRules?: MergeRules) {
    this.name = name
    this.keys = new Keyspace(name)
    this.primaryKey = new PrimaryKey(primaryKey, this.keys.documents)
    this.schema = schema
    this.mergeRules = mergeRules
  }

  index(fields: readonly string[], unique: boolean): Index {
    return new Index(fields, this.keys.entries(fields), unique)
  }

  encode(): Uint8Array {
    const { names } = this.primaryKey
    return encode({
      version: this.mergeRules ? VERSION_WITH_RULES : VERSION,
      PrimaryKey: names.length > 0 ? names : undefined,
      schema: this.schema,
      merge: this.mergeRules,
    })
  }
}

export function encodeIndexDefinition({ names, unique }: Index): Uint8Array {
  return encode({ version: indexVersion(names), unique: unique || undefined })
}

/** A release that could not keep an index up to date refuses it by its version. */
function indexVersion(names: readonly string[]): number {
  return markOf(names) ? 2 : VERSION
}

/** What a collection derives from its documents, in key order. Summaries are as stored: `query/summary/summary.ts` reads them. */
export interface Definitions {
  indexes: Index[]
  summaries: { names: string[]; value: Uint8Array }[]
}

/** One root of a database. It reads metadata when first asked for it, and remembers it. */
export class Contents {
  readonly tree: Tree
  #collections = new Map<string, CollectionSpec>()
  #definitions = new Map<string, Definitions>()

  /** For a tree that is known to be a database. */
  constructor(tree: Tree) {
    this.tree = tree
  }

  /** Throws unless `root` is a database of a version that we read. */
  static open(nodes: NodeReader, root: Digest): Awaitable<Contents> {
    return andThen(storedHeader(nodes, root), (stored) => {
      const header = stored && readMetadata(stored, 'the database')
      if (header?.type !== HEADER.type)
        throw new DataError('NOT_A_DATABASE', `${cidText(root)} is not the root of a database`)
      if (header.layout !== HEADER.layout) throw unknown('the database', 'layout', header.layout)
      // A strict reader now meets the header's path with its checks.
      return andThen(Tree.load(nodes, root), (tree) => andThen(tree.get(HEADER_KEY), () => new Contents(tree)))
    })
  }

  /** The contents of a tree that differs from this one in documents and index entries only. */
  withTree(tree: Tree): Contents {
    const next = new Contents(tree)
    next.#collections = this.#collections
    next.#definitions = this.#definitions
    return next
  }

  /** In key order. */
  async names(): Promise<string[]> {
    const entries = await entriesIn(this.tree, COLLECTIONS)
    return entries.map(({ key }) => fromUtf8(key, COLLECTIONS.start.length)!)
  }

  collection(name: string): Awaitable<CollectionSpec | undefined> {
    return (
      this.#collections.get(name) ??
      andThen(this.tree.get(new Keyspace(name).metadata), (stored) => {
        if (stored) this.#collections.set(name, readCollection(name, stored))
        return this.#collections.get(name)
      })
    )
  }

  /** Like `collection`, but its absence is an error. */
  mustGet(name: string): Awaitable<CollectionSpec> {
    return this.#collections.get(name) ?? andThen(this.collection(name), (spec) => spec ?? this.#noCollection(name))
  }

  /** In key order. */
  indexes(spec: CollectionSpec): Awaitable<Index[]> {
    return andThen(this.definitions(spec), ({ indexes }) => indexes)
  }

  definitions(spec: CollectionSpec): Awaitable<Definitions> {
    return (
      this.#definitions.get(spec.name) ??
      andThen(entriesIn(this.tree, spec.keys.definitions), (entries) => {
        const prefix = spec.keys.definitions.start.length
        const found: Definitions = { indexes: [], summaries: [] }
        for (const { key, value } of entries) {
          const names = decode(key.subarray(prefix)) as string[]
          if (namesSummary(names)) found.summaries.push({ names, value })
          else found.indexes.push(readIndex(spec, names, value))
        }
        this.#definitions.set(spec.name, found)
        return found
      })
    )
  }

  /** One index, read without the others. */
  async index(spec: CollectionSpec, fields: string[]): Promise<Index | undefined> {
    const stored = await this.tree.get(spec.keys.definition(fields))
    return stored && readIndex(spec, fields, stored)
  }

  async #noCollection(name: string): Promise<never> {
    // No other name is suggested from a proof, which holds too few blocks to list the collections.
    const hint = didYouMean(name, await this.names().catch(() => []))
    throw new NotFoundError('NOT_FOUND', `there is no collection "${name}"${hint}`)
  }
}

/** Read without the format's checks, which a later version would fail before it could be named. */
function storedHeader(nodes: NodeReader, root: Digest): Awaitable<Uint8Array | undefined> {
  return andThen(mustGet(nodes.source, root), (bytes) => {
    if (!startsAsNode(bytes)) return undefined
    const unchecked = nodes.strict ? new NodeReader(nodes.source, { format: nodes.format, strict: false }) : nodes
    return andThen(Tree.load(unchecked, root), (tree) => tree.get(HEADER_KEY))
  })
}

export function readMetadata(stored: Uint8Array, of: string, version = VERSION): Doc {
  const value = decode(stored)
  if (!isMap(value)) throw corrupt(`the metadata of ${of} is not a map`)
  if (value.version !== version) throw unknown(of, 'version', value.version)
  return value
}

function unknown(of: string, field: string, value: Value | undefined): DataError {
  const shown = typeof value === 'string' || typeof value === 'number' ? JSON.stringify(value) : 'unknown'
  return new DataError('UNKNOWN_VERSION', `${of} has ${field} ${shown}, which this release of prollydb does not read`)
}

export function readCollection(name: string, stored: Uint8Array): CollectionSpec {
  const of = `collection "${name}"`
  const hasRules = (decode(stored) as Doc | null)?.merge !== undefined
  const { PrimaryKey: fields = [], schema, merge } = readMetadata(stored, of, hasRules ? VERSION_WITH_RULES : VERSION)
  const primaryKey = readFields(fields, (names) => normalizeFields(names, 'a primary key'), of)
  const rules = hasRules ? readMergeRules(merge, primaryKey, of) : undefined
  if (schema === undefined) return new CollectionSpec(name, primaryKey, undefined, rules)
  if (!isMap(schema) || typeof schema.text !== 'string' || typeof schema.type !== 'string') {
    throw corrupt(`the schema of ${of} is malformed`)
  }
  return new CollectionSpec(name, primaryKey, { text: schema.text, type: schema.type }, rules)
}

function readMergeRules(stored: Value, primaryKey: readonly string[], of: string): MergeRules {
  const rules = unlessRefused(() => normalizeMergeRules(stored, primaryKey))
  if (rules && equalBytes(encode(rules), encode(stored))) return rules
  throw corrupt(`the merge rules of ${of} are malformed`)
}

export function readIndex(spec: CollectionSpec, fields: Value, stored: Uint8Array): Index {
  const of = `an index of "${spec.name}"`
  const respell = (names: string[]): string[] =>
    markOf(names) ? indexNames(unmarked(names), markOf(names)) : normalizeFields(names, 'an index')
  const names = readFields(fields, respell, of)
  return spec.index(names, readMetadata(stored, of, indexVersion(names)).unique === true)
}

/** Fields have one stored spelling, so `respell` must leave them as they are. */
export function readFields(stored: Value, respell: (names: string[]) => string[], of: string): string[] {
  const isText = Array.isArray(stored) && stored.every((name) => typeof name === 'string')
  if (isText && unlessRefused(() => sameFields(respell(stored), stored))) return stored
  throw corrupt(`the fields of ${of} are malformed`)
}
