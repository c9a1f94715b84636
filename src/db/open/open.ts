/** What the portable and the Node `open` share. */
import { invalidArgument, NotFoundError, option } from '../../base/errors.js'
import { importing } from '../../base/on-demand.js'
import { checkText, readOptions } from '../../base/options.js'
import { type Digest, parseRoot } from '../../codec/digest.js'
import { type WarningOptions, Warnings } from '../../collection/access/warnings.js'
import { StateReader } from '../../engine/state/state-reader.js'
import { WriteQueue } from '../../engine/write/queue.js'
import type { HttpOptions } from '../../http/options.js'
import type { BlockstoreLike } from '../../store/blockstore.js'
import type { TrustOptions } from '../../store/hosted/options.js'
import { MemoryStore } from '../../store/memory.js'
import { SpareMemory } from '../../store/spare-memory.js'
import type { Store } from '../../store/store.js'
import { Database } from '../database.js'
import { BackgroundUpkeep } from '../upkeep/background.js'
import type { BackUp } from '../upkeep/backup.js'
import { parseRetention, type Retention } from '../upkeep/retention.js'

/** Options of `open`. */
export interface OpenOptions extends TrustOptions, HttpOptions, WarningOptions {
  /** Refuses every write, and needs no write access. */
  readOnly?: boolean
  /** With false, a database that is not there is an error. By default true, or false with `readOnly`. */
  create?: boolean
  /** Named in the commits that this handle makes, but not in a merge's unless that has a message. */
  author?: string
  /** The memory for tree nodes and the pages of packs, in bytes. By default 128 MiB. */
  cacheSize?: number
  /** Lets a folder or IndexedDB free the space of earlier roots that were shown but not committed. By default only `gc` does. */
  retain?: Retention
  /**
   * With `'relaxed'`, a browser acknowledges a write before it is on the disk, so a power cut may lose the latest writes.
   * By default `'strict'`, which all other stores are whatever this says.
   */
  durability?: 'strict' | 'relaxed'
  /** Makes errors of warnings about a query, a key, an update or an option, and creates no collection by its name alone. */
  strict?: boolean
  /** Fetches now the code of every feature, which a page would fetch on first use, so that all of them work offline. */
  preload?: boolean
}

/** A database inside an IPFS blockstore. The blockstore keeps no head, so keep `db.root` to open it again. */
export interface BlockstoreOptions extends OpenOptions {
  /** An IPFS blockstore: any object that implements `interface-blockstore`. */
  blockstore: BlockstoreLike
}

/** Where a database is: a path, a URL, the name of an IndexedDB database, or a blockstore. */
export type Location = string | URL | BlockstoreOptions

export interface StoreOptions {
  readOnly: boolean
  root: Digest | undefined
  durability: 'strict' | 'relaxed'
  /** For the pages of packs. */
  cacheBytes: number
  spare: SpareMemory
  warn: (message: string) => void
}

/** Opens a location that is no HTTP URL. `place` names it wherever it is opened from, and holds no secret. */
export type OpenStore = (location: string, options: StoreOptions) => Promise<{ store: Store; place: string }>

const DEFAULT_CACHE_BYTES = 128 * 2 ** 20
/** Of the cache of a store with packs. The rest is for nodes. */
const PAGES_SHARE = 0.3

const URL_OPTIONS = [
  'publicKey',
  'minSequence',
  'onHead',
  'token',
  'timeout',
  'retries',
  'maxDownload',
  'fetch',
] as const

export const OPEN_OPTIONS = [
  'readOnly',
  'create',
  'root',
  'cacheSize',
  'retain',
  'durability',
  'onWarning',
  'strict',
  'preload',
  'author',
  ...URL_OPTIONS,
]

export async function openWith(
  openStore: OpenStore,
  location: Location | undefined,
  given: OpenOptions,
  backUp?: BackUp,
): Promise<Database> {
  const isNamed = typeof location === 'string' || Object.prototype.toString.call(location) === '[object URL]'
  const merged: Partial<BlockstoreOptions> =
    isNamed || location === undefined ? given : { ...(location as BlockstoreOptions), ...given }
  const options = readOptions('open', merged, isNamed ? OPEN_OPTIONS : [...OPEN_OPTIONS, 'blockstore'])
  const { blockstore, cacheSize = DEFAULT_CACHE_BYTES, readOnly = false, create = !readOnly } = options
  if (!(cacheSize >= 0)) throw invalidArgument('cacheSize must be a number of bytes')
  const { durability = 'strict' } = options
  if (durability !== 'strict' && durability !== 'relaxed')
    throw invalidArgument(`${option('durability')} must be "strict" or "relaxed"`)
  checkText('author', options.author)
  const retain = parseRetention(options.retain)
  const warnings = new Warnings(options)
  const root = options.root === undefined ? undefined : parseRoot(options.root)
  if (location === '' || location === null)
    throw invalidArgument('the location is empty; open() with none is in memory')
  if (!isNamed && !blockstore) refuseRoot(root)

  const name = isNamed ? (location as string | URL).toString() : ''
  const url = /^https?:\/\//i.test(name) ? name : undefined
  // A public key that was ignored would leave the caller believing that a signature had been checked.
  const stray = url ? undefined : URL_OPTIONS.find((name) => options[name] !== undefined)
  if (stray) throw invalidArgument(`${option(stray)} is for an http or https URL`)

  if (options.preload)
    await importing(
      'all features',
      import('./all-features.js').then((all) => all.loadAllFeatures()),
    )
  const spare = new SpareMemory()
  const { store, place }: { store: Store; place?: string } = url
    ? await (await importing('URLs', import('../../store/hosted/store.js'))).openRemote(url, options)
    : isNamed
      ? await openStore(name, {
          readOnly,
          root,
          durability,
          cacheBytes: cacheSize * PAGES_SHARE,
          spare,
          warn: warnings.warn,
        })
      : { store: blockstore ? await openBlockstore(blockstore, root) : new MemoryStore(), place: undefined }
  const states = await StateReader.open(store, store.log ? cacheSize * (1 - PAGES_SHARE) : cacheSize, spare)
  if (!create && !states.last.snapshot.head) {
    await states.close()
    throw new NotFoundError('NOT_FOUND', `there is no database ${place === undefined ? 'to open' : `at ${place}`}`)
  }
  const queue = new WriteQueue(states, readOnly)
  queue.author = options.author
  if (store.log) queue.upkeep = new BackgroundUpkeep(queue, store.log, retain)
  return new Database(queue, warnings, place, backUp)
}

async function openBlockstore(blockstore: BlockstoreLike, root: Digest | undefined): Promise<Store> {
  const { BlockstoreStore } = await importing('blockstores', import('../../store/blockstore.js'))
  return new BlockstoreStore(blockstore, root)
}

export function refuseRoot(root: Digest | undefined): void {
  if (root)
    throw invalidArgument(
      '{ root } is for a CAR file, a URL or a blockstore; a folder is read at an earlier root once it is open',
    )
}
