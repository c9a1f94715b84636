/** What becomes of one document that both sides changed. */
import { invalidArgument, ProllyError } from '../../../base/errors.js'
import { decodeDocument } from '../../../codec/cbor/decode.js'
import { SMALL_BYTES } from '../../../codec/cbor/footprint.js'
import { stringifyJson } from '../../../codec/json/print.js'
import type { Doc } from '../../../codec/value.js'
import type { Key } from '../../../index/documents.js'
import type { Item } from './items.js'
import type { Versions } from './three-way.js'

/** A document that the two sides changed in ways that do not combine. A version is undefined where it is absent. */
export interface Conflict<T = Doc> {
  /** The name of the document's collection. */
  collection: string
  /** The document's key. */
  id: Key
  /** The fields changed both ways. None for an edit against a deletion, or for two documents with no base. */
  fields: string[]
  /** The version that both sides started from. */
  base: T | undefined
  /** The version in this database. */
  ours: T | undefined
  /** The version in the other database. */
  theirs: T | undefined
}

/** What a function that settles conflicts is given. */
export interface OpenConflict<T = Doc> extends Conflict<T> {
  /** All that did not conflict, combined, with our values for what did. If one side deleted it, as if it had not. */
  merged: T
}

/**
 * `fail` writes nothing. `ours` and `theirs` take that side for what conflicts, and combine the rest. `converge` gives
 * both sides the same result: an edit beats a deletion, and the greater value wins. A function returns the document to
 * keep, null to delete it, or `ours` or `theirs` for this one conflict. It may return undefined only as the version of a side that deleted the document.
 */
export type ConflictPolicy<T = Doc> =
  'fail' | 'ours' | 'theirs' | 'converge' | ((conflict: OpenConflict<T>) => Resolution<T> | Promise<Resolution<T>>)

/** The document to keep, null to delete it, or the side to take for what conflicts. */
type Resolution<T> = T | null | undefined | 'ours' | 'theirs'

/** Asks the caller's function. One that forgets to return must not delete a document that both sides kept. */
export async function resolveWith(
  policy: Exclude<ConflictPolicy, string>,
  conflict: OpenConflict,
): Promise<Doc | undefined | 'ours' | 'theirs'> {
  const kept = await policy(conflict)
  if (kept === undefined && conflict.ours && conflict.theirs) {
    throw invalidArgument(
      `onConflict returned nothing for ${describe(conflict)}; return the document to keep, or null to delete it`,
    )
  }
  return kept ?? undefined
}

function describe({ id, collection }: Conflict): string {
  return `${stringifyJson(id).slice(0, 120)} in "${collection}"`
}

function overFields({ fields }: Conflict): string {
  return fields.length > 0 ? ` (${fields.join(', ').slice(0, 120)})` : ''
}

/** A merge met conflicts under `onConflict: 'fail'`, and wrote nothing. */
export class MergeConflictError extends ProllyError<'MERGE_CONFLICT'> {
  override name = 'MergeConflictError'
  /** The first 1,000. Empty if the conflict is between two definitions, such as schemas. */
  readonly conflicts: Conflict[]
  /** How many there were in all. */
  readonly count: number

  /** @internal */
  constructor(conflicts: Conflict[], count: number, subject?: string) {
    subject ??= `${count} conflicting document${count === 1 ? '' : 's'}, such as ${describe(conflicts[0])}${overFields(conflicts[0])}`
    super(
      'MERGE_CONFLICT',
      `nothing was merged because of ${subject}; choose ours, theirs or converge with { onConflict }`,
    )
    this.conflicts = conflicts
    this.count = count
  }
}

type Subject = Pick<Conflict, 'collection' | 'id' | 'fields'>

/** A large version is decoded only if it is looked at, since many conflicts may be held at once. */
export function conflictOver(subject: Subject, versions: Versions<Uint8Array> & { merged: Item }): OpenConflict
export function conflictOver(subject: Subject, versions: Versions<Uint8Array>): Conflict
export function conflictOver(subject: Subject, versions: Versions<Uint8Array>): Conflict {
  const conflict: Conflict = { ...subject, base: undefined, ours: undefined, theirs: undefined }
  for (const [side, bytes] of Object.entries(versions) as [keyof typeof versions, Item][]) {
    if (!bytes || bytes.length <= SMALL_BYTES) conflict[side] = bytes && decodeDocument(bytes)
    else {
      let doc: Doc | undefined
      const get = (): Doc => (doc ??= decodeDocument(bytes))
      Object.defineProperty(conflict, side, { get, set: (value: Doc) => void (doc = value) })
    }
  }
  return conflict
}
