/** `open` for every platform but Node, where a name means a database in IndexedDB. */
import { UsageError } from '../../base/errors.js'
import type { Database } from '../database.js'
import {
  type BlockstoreOptions,
  type Location,
  type OpenOptions,
  type OpenStore,
  openWith,
  refuseRoot,
} from './open.js'
import type { StrictDatabase } from '../strict.js'
import { IndexedDbStore } from '../../store/browser/store.js'

const openStore: OpenStore = async (name, { readOnly, root, durability, cacheBytes }) => {
  if (/^[a-z][a-z\d+.-]*:\/\//i.test(name))
    throw new UsageError('UNSUPPORTED', 'only http and https URLs can be opened here')
  refuseRoot(root)
  return { store: await IndexedDbStore.open(name, { readOnly, durability, cacheBytes }), place: name }
}

/** Opens a database that makes errors of warnings, and whose types check every path. */
export function open(location: Location | undefined, options: OpenOptions & { strict: true }): Promise<StrictDatabase>
/** Opens a strict database in a blockstore. */
export function open(location: BlockstoreOptions & { strict: true }): Promise<StrictDatabase>
/** Opens a database: in memory with no location, in IndexedDB by name, read-only from a URL, or in a blockstore. */
export function open(location?: Location, options?: OpenOptions): Promise<Database>
export function open(location?: Location, options: OpenOptions = {}): Promise<Database> {
  return openWith(openStore, location, options)
}
