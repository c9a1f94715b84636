/** How the definitions of two states differ. */
import { equalBytes } from '../../base/bytes.js'
import { encode } from '../../codec/cbor/encode.js'
import { describeIndex, type IndexInfo } from '../../collection/define/indexes.js'
import { describeSummary, type SummaryInfo } from '../../collection/define/summaries.js'
import type { Contents, Schema } from '../../index/contents.js'
import type { MergeRules } from '../../index/merge-rules.js'
import { summariesOf } from '../../query/summary/on-demand.js'
import { collectionsIn } from './diff.js'

/** A collection that is created, dropped, or defined differently. */
export interface DefinitionChange {
  /** Tells it from a change to a document. */
  type: 'definition'
  /** The collection's name. */
  collection: string
  /** Absent if the collection is created. */
  before?: CollectionDefinition
  /** Absent if the collection is dropped. */
  after?: CollectionDefinition
}

/** All that a collection is, apart from its documents. */
export interface CollectionDefinition {
  /** The fields of its primary key. */
  primaryKey: string[]
  /** Its schema, if it has one. */
  schema?: Schema
  /** Its merge rules, if it has any. */
  mergeRules?: MergeRules
  /** Its indexes. */
  indexes: IndexInfo[]
  /** Its summaries. */
  summaries: SummaryInfo[]
}

export async function definitionChanges(from: Contents, to: Contents, only?: string): Promise<DefinitionChange[]> {
  const changes: DefinitionChange[] = []
  for (const collection of only === undefined ? await collectionsIn(from, to) : [only]) {
    const [before, after] = [await describe(from, collection), await describe(to, collection)]
    if (equalBytes(encode(before ?? null), encode(after ?? null))) continue
    changes.push({ type: 'definition', collection, ...(before && { before }), ...(after && { after }) })
  }
  return changes
}

async function describe(contents: Contents, name: string): Promise<CollectionDefinition | undefined> {
  const spec = await contents.collection(name)
  if (!spec) return undefined
  const [indexes, summaries] = [await contents.indexes(spec), await summariesOf(contents, spec)]
  return structuredClone({
    primaryKey: [...spec.primaryKey.names],
    ...(spec.schema && { schema: spec.schema }),
    ...(spec.mergeRules && { mergeRules: spec.mergeRules }),
    indexes: indexes.map(describeIndex),
    summaries: summaries.map(describeSummary),
  })
}
