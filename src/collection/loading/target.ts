/**
 * The key and indexes of the collection that a load goes into. A header may spell the caller's fields otherwise, so
 * they are settled only when the first record arrives.
 */
import { DocumentError, invalidArgument, placed } from '../../base/errors.js'
import { decodeDocument } from '../../codec/cbor/decode.js'
import { encodeDocument } from '../../codec/cbor/encode.js'
import { KIND_OF } from '../../codec/cbor/order.js'
import { type FieldPath, MISSING, parsePath } from '../../codec/path/field-path.js'
import { formatPath } from '../../codec/value.js'
import { checkPrimaryKey } from '../../engine/define/define.js'
import { Admission, validatorFor } from '../../engine/draft/admission.js'
import { lastRowNumber } from '../../engine/write/load.js'
import { CollectionSpec } from '../../index/contents.js'
import { indexNames, markOf, normalizeFields, unmarked } from '../../index/fields.js'
import type { Index } from '../../index/index.js'
import type { Validator } from '../../index/schema/compile.js'
import type { DetectedTable } from '../../ingest/input/options.js'
import { KIND_NAMES } from '../../query/census.js'
import { summariesOf } from '../../query/summary/on-demand.js'
import type { Summary } from '../../query/summary/summary.js'
import type { Outline } from '../../query/warnings/outline.js'
import { sampleOf } from '../../query/warnings/sample.js'
import { mustExist } from '../access/warnings.js'
import { ColumnKinds } from './column-kinds.js'
import type { Convert, Destination, Settings } from './options.js'

/** The collection as it was when the load began. */
interface Existing {
  spec: CollectionSpec
  indexes: readonly Index[]
  summaries: Summary[]
  validate: Validator | undefined
  outline: Outline | undefined
}

const EXPORT_KEY = ['_id']
const COLUMNS_SHOWN = 12

export class Target {
  readonly destination: Destination
  readonly tables: DetectedTable[] = []
  /** The indexes to create, if the load may create anything. */
  indexes: string[][] | undefined
  /** With a row key, the highest number in the collection. */
  rowsBefore: number | undefined
  readonly #settings: Settings
  readonly #existing: Existing | undefined
  readonly #kinds: ColumnKinds
  #primaryKey: string[] | undefined
  #admission: Admission | undefined

  private constructor(to: Destination, settings: Settings, existing: Existing | undefined) {
    this.destination = to
    this.indexes = to.create?.indexes
    this.#settings = settings
    this.#existing = existing
    this.#kinds = new ColumnKinds(to.collection, existing?.outline)
    this.#primaryKey = settings.rowKey === undefined ? to.create?.primaryKey : [settings.rowKey]
  }

  static async of(to: Destination, settings: Settings): Promise<Target> {
    const { access, collection, create } = to
    const { format, rowKey, onWarning } = settings
    const overlay = await access.overlay()
    const { contents } = overlay
    if (create && access.warnings.strict && !create.primaryKey && rowKey === undefined) {
      await mustExist(contents, collection, 'a primaryKey')
    }
    const spec = await (create ? contents.collection(collection) : contents.mustGet(collection))
    if (!spec) return new Target(to, settings, undefined)

    const view = await overlay.view(collection)
    const mayBeTable = format === 'auto' || format === 'csv'
    const target = new Target(to, settings, {
      spec,
      indexes: await contents.indexes(spec),
      summaries: await summariesOf(contents, spec),
      validate: spec.schema && (await validatorFor(spec.schema)),
      outline: onWarning ? (await sampleOf(view)).outline : undefined,
    })
    // A key that no header could reconcile is refused before any input is read.
    const keyNames = topLevelNames(spec.primaryKey.names)
    const mayRespell = mayBeTable && rowKey === undefined
    const reconciled = target.#primaryKey?.map((field) => (mayRespell && respell(field, keyNames)) || field)
    if (String(reconciled) !== String(spec.primaryKey.names)) checkPrimaryKey(spec, target.#primaryKey)
    if (rowKey === undefined || settings.replace) return target

    target.rowsBefore = await lastRowNumber(view)
    if (target.rowsBefore > 0) {
      onWarning?.(
        `"${collection}" has rows already, so these are added from ${rowKey} ${target.rowsBefore + 1} on; ` +
          'to replace its rows instead, give { replace: true }',
      )
    }
    return target
  }

  /** What each record must pass. The first call settles the key and the indexes. */
  admission(): Admission {
    if (this.#admission) return this.#admission
    const { format, rowKey } = this.#settings
    const keyIfNew = this.#primaryKey ?? (format === 'mongo' || format === 'nedb' ? EXPORT_KEY : [])
    const { spec = new CollectionSpec(this.destination.collection, keyIfNew), indexes = [] } = this.#existing ?? {}
    checkPrimaryKey(spec, this.#primaryKey)
    if (rowKey !== undefined) this.rowsBefore ??= 0
    const planned = (this.indexes ?? []).map((fields) => spec.index(fields, false))
    return (this.#admission = new Admission(
      spec,
      [...indexes, ...planned],
      this.#existing?.summaries ?? [],
      this.#existing?.validate,
    ))
  }

  /** Takes note of a file's columns, and returns what its records must go through to fit the collection. */
  fit(table: DetectedTable): Convert | undefined {
    this.tables.push(table)
    const { onWarning } = this.#settings
    const file = table.file ?? `input ${this.tables.length}`
    const columns = table.columns.map(({ name }) => name)
    if (columns.length === 0) return undefined
    if (!this.#admission) this.#adoptSpellings(columns)
    const { spec, indexes } = this.admission()
    const key = this.#settings.rowKey === undefined ? spec.primaryKey.names : []
    const settled = topLevelNames([...key, ...indexes.flatMap(({ names }) => unmarked(names))])

    const newNames = new Map<string, string>()
    for (const name of new Set(settled)) {
      const column = findName(formatPath([name]), columns)
      if (column === undefined || settled.includes(column)) continue
      newNames.set(column, name)
      onWarning?.(`column "${column}" of ${file} is stored as "${name}", as the collection's key or index spells it`)
    }
    const fields = columns.map((name) => newNames.get(name) ?? name)
    const absent = key.find((field) => !fields.some((name) => name === topLevelName(field)))
    if (absent !== undefined && !this.destination.keys) throw noKeyColumn(absent, table)
    table.columns.forEach((column, i) => {
      const warning = this.#kinds.add(column, fields[i], file)
      if (warning) onWarning?.(warning)
    })
    return newNames.size > 0 ? renaming(newNames) : undefined
  }

  /** For a file of JSON: what warns of each record whose key is of a kind that is new there. */
  keyCheck(file = 'the input'): ((record: Uint8Array, line: number) => void) | undefined {
    const { onWarning, rowKey } = this.#settings
    if (!onWarning || rowKey !== undefined) return undefined
    let parts: { field: string; path: FieldPath; seen: number }[] | undefined
    return (record, line) => {
      parts ??= this.admission().spec.primaryKey.names.map((field) => ({ field, path: parsePath(field), seen: 0 }))
      for (const part of parts) {
        const at = part.path.locate(record, 0)
        if (at === MISSING || part.seen & (1 << KIND_OF[record[at]])) continue
        const kind = KIND_OF[record[at]]
        part.seen |= 1 << kind
        const warning = this.#kinds.addKey(part.field, KIND_NAMES[kind - 1], file, line)
        if (warning) onWarning(warning)
      }
    }
  }

  /** Spells the caller's fields as the collection's key and indexes do, or else as the header does. */
  #adoptSpellings(columns: string[]): void {
    const { rowKey, onWarning } = this.#settings
    const orderings = this.#existing ? [this.#existing.spec.primaryKey, ...this.#existing.indexes] : []
    const defined = [...new Set(topLevelNames(orderings.flatMap(({ names }) => unmarked(names))))]
    const said = new Set<string>()
    const adopt = (field: string): string => {
      if (field === rowKey) return field
      const inHeader = respell(field, columns)
      const inCollection = respell(field, defined)
      // A header may have both spellings, as two columns.
      const hasBoth =
        inHeader === field && topLevelNames([inCollection ?? field]).every((name) => columns.includes(name))
      const found = hasBoth ? field : (inCollection ?? inHeader ?? field)
      if (found !== field && !said.has(field)) {
        const escaped = found.includes('\\') ? `, which a query spells ${found}` : ''
        onWarning?.(`"${field}" is taken to mean the column "${topLevelName(found)}"${escaped}`)
      }
      said.add(field)
      return found
    }
    this.#primaryKey &&= normalizeFields(this.#primaryKey.map(adopt), 'a primary key')
    this.indexes &&= this.indexes.map((names) => (markOf(names) ? names : indexNames(names.map(adopt))))
  }
}

/** The field for the one of `names` that `field` means, if any. */
function respell(field: string, names: readonly string[]): string | undefined {
  const name = findName(field, names)
  return name === undefined ? undefined : formatPath([name])
}

function topLevelNames(fields: readonly string[]): string[] {
  return fields.flatMap((field) => topLevelName(field) ?? [])
}

function noKeyColumn(field: string, { file, headerRow, columns }: DetectedTable): DocumentError {
  const shown = columns.slice(0, COLUMNS_SHOWN).map(({ name }) => JSON.stringify(name.slice(0, 40)))
  const list = `${shown.join(', ')}${columns.length > shown.length ? ' and more' : ''}`
  const message =
    `there is no column "${field}" for the primary key; the columns are ${list} ` +
    '(if they are not, see { headerRow } and { delimiter })'
  return placed(new DocumentError('MISSING_KEY', message), { file, line: headerRow ?? 1 })
}

/** The name that a field means: the one that it spells, or else the one that differs only in case and outer spaces. */
function findName(field: string, names: readonly string[]): string | undefined {
  const spelt = parsePath(field).names.join('.')
  if (names.includes(spelt)) return spelt
  const near = names.filter((name) => loosely(name) === loosely(spelt))
  if (near.length < 2) return near[0]
  throw invalidArgument(
    `"${field}" could mean ${near.map((name) => `"${name}"`).join(' or ')}; spell it as one of them`,
  )
}

function loosely(name: string): string {
  return name.trim().normalize().toUpperCase().toLowerCase()
}

/** The name of a field that is not inside another. */
function topLevelName(field: string): string | undefined {
  const { names } = parsePath(field)
  return names.length === 1 ? names[0] : undefined
}

function renaming(newNames: ReadonlyMap<string, string>): Convert {
  return (record) => {
    const fields = Object.entries(decodeDocument(record))
    return encodeDocument(Object.fromEntries(fields.map(([name, value]) => [newNames.get(name) ?? name, value])))
  }
}
