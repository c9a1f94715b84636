/** What a merge asks of the past: for any difference between the two sides, whose change it is. */
import type { Awaitable } from '../../../base/awaitable.js'
import { NotFoundError } from '../../../base/errors.js'
import { isCanonicalDocument } from '../../../codec/cbor/canonical.js'
import { cidText, type Digest } from '../../../codec/digest.js'
import type { CollectionSpec, Contents } from '../../../index/contents.js'
import { checkDocument, loadDocument } from '../../../index/documents.js'
import type { Node } from '../../../tree/node.js'
import type { Item } from '../values/items.js'
import type { MergedValue, ValuePolicy, Versions } from '../values/three-way.js'

export type Side = 'ours' | 'theirs'

/** Finds one value, such as a document or a definition, in any version of the database. */
export type ReadValue = (contents: Contents) => Promise<Item>

export interface Combined extends MergedValue {
  /** To show with a conflict. */
  versions: Versions<Uint8Array>
}

/** The documents of one collection that a merge must look at, in id order. */
export interface Comparison {
  /** About how many there are, at least. */
  readonly expected: number
  next(): Awaitable<boolean>
  /** These describe the current document. */
  readonly id: Uint8Array
  readonly theirs: Digest | undefined
  /** The leaf that links to their version. */
  readonly leaf: Node
  /** The side whose version stands, or `both` if they must be combined. */
  readonly verdict: Side | 'both'
  combine(): Promise<Combined>
}

export interface Ancestry {
  mergeValue(read: ReadValue, policy: ValuePolicy): Promise<MergedValue>
  compare(spec: CollectionSpec, policy: ValuePolicy): Promise<Comparison>
  /** Whether a side has changed documents of the collection in a way that the other has not seen. */
  hasEdited(side: Side, spec: CollectionSpec): Promise<boolean>
}

/** A document that may be from a stranger, checked as far as merging its bytes needs. */
export async function loadVersion(
  { tree }: Contents,
  spec: CollectionSpec,
  id: Uint8Array,
  digest: Digest | undefined,
): Promise<Item> {
  if (digest === undefined) return undefined
  const document = await loadDocument(tree, spec, id, digest)
  return isCanonicalDocument(document) ? document : checkDocument(spec, id, digest, document)
}

export function missingBase(root: Digest): NotFoundError {
  return new NotFoundError(
    'MISSING_BASE',
    `the merge needs their common root ${cidText(root)}, which neither side has kept; merge an export that has it first. ` +
      "Failing that, onMissingBase: 'union' (--on-missing-base union) goes on without it: documents that one side " +
      'deleted come back, and those that differ are conflicts, counters included',
  )
}
