import type { CID } from 'multiformats/cid'
import { toCid } from '../codec/digest.js'
import { describeIndex, type IndexInfo } from '../collection/define/indexes.js'
import { describeSummary, type SummaryInfo } from '../collection/define/summaries.js'
import type { DeviceRecord } from '../engine/capture/outbox.js'
import { DEVICE } from '../engine/local/records.js'
import type { StateReader } from '../engine/state/state-reader.js'
import { localOf } from '../engine/state/state.js'
import { HEADER } from '../index/contents.js'
import type { MergeRules } from '../index/merge-rules.js'
import { summariesOf } from '../query/summary/on-demand.js'

/** One collection as `info` reports it. */
export interface CollectionInfo {
  /** The collection's name. */
  name: string
  /** The fields of its primary key, if it has one. */
  primaryKey: string[]
  /** How many documents it has. */
  documents: number
  /** Its indexes, each with the number of its entries. */
  indexes: (IndexInfo & { entries: number })[]
  /** Present if there are any. */
  summaries?: (SummaryInfo & { groups: number })[]
  /** The name of the schema's document type, if there is a schema. */
  schema?: string
  /** Present if there are any. */
  mergeRules?: MergeRules
}

/** What `info` reports, all of one snapshot. */
export interface DatabaseInfo {
  /** The hash of the whole contents. */
  root: CID
  /** The latest commit, whose root may be an earlier one. */
  commit?: CID
  /** The header stored in the tree. */
  metadata: { version: number; type: string; layout: string }
  /** The size of the store, garbage included, where it can tell. */
  bytes?: number
  /** Present if the database has connected to a server: whose it is, and how many writes and attachments are unsent. */
  device?: { user: string; pending: number; uploads: number }
  /** Each collection, with its counts and indexes. */
  collections: CollectionInfo[]
}

export async function describeDatabase(states: StateReader): Promise<DatabaseInfo> {
  const { contents, head } = await states.shown()
  const collections: CollectionInfo[] = []
  for (const name of await contents.names()) {
    const spec = await contents.mustGet(name)
    const indexes: CollectionInfo['indexes'] = []
    for (const index of await contents.indexes(spec)) {
      indexes.push({ ...describeIndex(index), entries: await contents.tree.count(index.range) })
    }
    const summaries: CollectionInfo['summaries'] = []
    for (const summary of await summariesOf(contents, spec)) {
      summaries.push({ ...describeSummary(summary), groups: await contents.tree.count(summary.range) })
    }
    const documents = await contents.tree.count(spec.keys.documents)
    collections.push({
      name,
      primaryKey: [...spec.primaryKey.names],
      documents,
      indexes,
      ...(summaries.length > 0 && { summaries }),
      ...(spec.schema && { schema: spec.schema.type }),
      ...(spec.mergeRules && { mergeRules: structuredClone(spec.mergeRules) }),
    })
  }
  const bytes = await states.store.size?.()
  const device = await localOf(await states.latest()).get<DeviceRecord>(DEVICE)
  return {
    root: toCid(head.root),
    ...(head.commit !== undefined && { commit: toCid(head.commit) }),
    metadata: { ...HEADER },
    ...(bytes !== undefined && { bytes }),
    ...(device && { device: { user: device.user, pending: device.next - device.first, uploads: device.uploads } }),
    collections,
  }
}
