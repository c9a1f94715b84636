/** Narrower types for the same database and transactions. Nothing here exists at run time. */
import type { CID } from 'multiformats/cid'
import type { Doc } from '../codec/value.js'
import type { GeneratesKey, KeyField } from '../collection/conversion/generated-key.js'
import type { StrictCollection } from '../collection/strict.js'
import type { Database } from './database.js'
import type { CollectionOptions, Scope } from './scope.js'

/** A transaction whose collections have the strict types. */
export interface StrictTransaction extends Scope {
  /** A collection that fills in a missing key. `K` is the field of the key. */
  collection<T = Doc, K extends keyof T = KeyField<T>>(
    name: string,
    options: CollectionOptions<NoInfer<T>> & { generateKey: true },
  ): Promise<StrictCollection<T> & GeneratesKey<T, K>>
  collection<T = Doc>(name: string, options?: CollectionOptions<NoInfer<T>>): Promise<StrictCollection<T>>
}

/** What `open` gives with `strict: true`: a database whose collections have the strict types. */
export interface StrictDatabase extends Database {
  collection: StrictTransaction['collection']
  /** As in {@link Database.transaction}. */
  transaction<T>(work: (tx: StrictTransaction) => T | Promise<T>): Promise<T>
  /** As in {@link Database.at}. */
  at(revision: CID | string): Promise<StrictDatabase>
}
