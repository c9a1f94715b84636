/**
 * What a merge asks of the past: for any difference between the two sides, whose change it is.
 *
 * An *edit* is a commit that changed a place, be that a document or a field at any depth. These hold for every place,
 * whatever the order in which copies merge. docs/design.md works one history through.
 *
 * 1. An edit replaces the edits that it has seen. Those that no edit has seen are the *rivals*, and the result is made
 *    from rivals alone.
 * 2. Maps that grew from one combine field by field, counters add up, and rules settle what they cover. Any other two
 *    rivals that differ are a conflict.
 * 3. A deletion that loses is as if it had not been made: the edits that it had seen still count.
 * 4. A merge is no edit, unless it chose what another copy would not choose by itself. Then its commit says where.
 * 5. A merge's commit also says where it *masked* a rival. Everywhere else, each side's edits show in its contents, so
 *    comparing those with a base is exact.
 * 6. Where a masked rival matters and the contents that hold it are gone, the result cannot be known. The merge then
 *    guesses, warns, and records the guess as a choice.
 */
import type { Awaitable } from '../../../base/awaitable.js'
import { NotFoundError } from '../../../base/errors.js'
import { fromBinaryString, toBinaryString } from '../../../base/text.js'
import { isCanonicalDocument } from '../../../codec/cbor/canonical.js'
import { cidText, type Digest } from '../../../codec/digest.js'
import type { CollectionSpec, Contents } from '../../../index/contents.js'
import { checkDocument, findDigest, loadDocument } from '../../../index/documents.js'
import { sameFields } from '../../../index/fields.js'
import { join } from '../../../index/keyspace.js'
import { compareBounds } from '../../../query/plan/plan.js'
import type { Node } from '../../../tree/node.js'
import { fingerprintOf } from '../../history/merge-record.js'
import type { Subject } from '../trace/edits.js'
import type { Item } from '../values/items.js'
import type { RuleTree } from '../values/rules.js'
import type { MergedValue, Side, ValuePolicy, Versions } from '../values/three-way.js'

export type Sides = Record<Side, Contents>

export type Winner = ValuePolicy['winner']

export interface Combined extends MergedValue {
  /** To show with a conflict. */
  versions: Versions<Uint8Array>
}

/** The documents of one collection that a merge must look at, in id order. */
export interface Comparison {
  /** About how many there are, at least. */
  readonly expected: number
  next(): Awaitable<boolean>
  /** The document that `next` came to: `after` is their version, and `leaf` links to it. */
  readonly current: { readonly id: Uint8Array; readonly after?: Digest; readonly leaf?: Node }
  /** The side whose version stands, or `both` if they must be combined. */
  readonly verdict: Side | 'both'
  /** At the end: whether it has passed over documents that both sides wrote alike. */
  readonly hasMaskedMore?: boolean
}

export interface Ancestry {
  compare(spec: CollectionSpec, rules: RuleTree | undefined): Promise<Comparison>
  combine(subject: Subject, winner: Winner): Promise<Combined>
  /** Whether a side has changed documents of the collection in a way that the other has not seen. */
  hasEdited(side: Side, spec: CollectionSpec): Promise<boolean>
}

/** Under another primary key it is another collection. */
export async function hasCollection(contents: Contents, { name, primaryKey }: CollectionSpec): Promise<boolean> {
  const held = await contents.collection(name)
  return held !== undefined && sameFields(held.primaryKey.names, primaryKey.names)
}

/** A document that may be from a stranger, checked as far as merging its bytes needs. */
export function documentSubject(
  spec: CollectionSpec,
  id: Uint8Array,
  rules: RuleTree | undefined,
): Required<Omit<Subject, 'outlivesDeletion'>> {
  async function read(contents: Contents): Promise<Item> {
    const digest = (await hasCollection(contents, spec)) ? await findDigest(contents.tree, spec, id) : undefined
    if (digest === undefined) return undefined
    const document = await loadDocument(contents.tree, spec, id, digest)
    return isCanonicalDocument(document) ? document : checkDocument(spec, id, digest, document)
  }
  return { read, rules, document: { spec, id: toBinaryString(id), fingerprint: fingerprintOf(spec.name, id) } }
}

/** Adds documents that must be combined, whether or not the comparison has them. `ids` are binary strings. */
export function alsoCombining(ids: Iterable<string>, spec: CollectionSpec, comparison: Comparison): Comparison {
  const { start } = spec.keys.documents
  const compare = (a: Uint8Array, b: Uint8Array): number => compareBounds(join(start, a), join(start, b))
  const more = Array.from(new Set(ids), fromBinaryString).sort((a, b) => compare(b, a))
  if (more.length === 0) return comparison
  /** Whether the comparison is on a document that has not been given yet. Undefined until it has been asked. */
  let hasNext: boolean | undefined
  const both = {
    expected: comparison.expected,
    current: comparison.current,
    verdict: 'both' as Comparison['verdict'],
    get hasMaskedMore(): boolean | undefined {
      return comparison.hasMaskedMore
    },
    async next(): Promise<boolean> {
      hasNext ??= await comparison.next()
      if (!hasNext && more.length === 0) return false
      const order = more.length === 0 ? -1 : hasNext ? compare(comparison.current.id, more[more.length - 1]) : 1
      both.current = order > 0 ? { id: more[more.length - 1] } : comparison.current
      if (order >= 0) more.pop()
      both.verdict = order < 0 ? comparison.verdict : 'both'
      if (order <= 0) hasNext = undefined
      return true
    },
  }
  return both
}

export function missingBase(root: Digest): NotFoundError {
  return new NotFoundError(
    'MISSING_BASE',
    `the merge needs their common root ${cidText(root)}, which neither side has kept; merge an export that has it first. ` +
      'Failing that, { onMissingBase: "union" } goes on without it: documents that one side ' +
      'deleted come back, and those that differ are conflicts, counters included',
  )
}
