/** The Node entry point: the portable API, with folders, files and PostgreSQL. */
import { statSync } from 'node:fs'
import { resolve } from 'node:path'
import { invalidArgument } from './base/errors.js'
import { localPath, schemeOf } from './base/node/local-path.js'
import { installNodePlatform } from './base/node/platform.js'
import { readOptions, TASK_OPTIONS } from './base/options.js'
import { startTask, type TaskOptions } from './base/task.js'
import type { Database } from './db/database.js'
import {
  type BlockstoreOptions,
  type Location,
  OPEN_OPTIONS,
  type OpenOptions,
  type OpenStore,
  openWith,
  refuseRoot,
} from './db/open/open.js'
import type { StrictDatabase } from './db/strict.js'
import type { BackUp } from './db/upkeep/backup.js'
import type { SalvageSummary } from './db/upkeep/node/salvage.js'
import { entryThreads } from './engine/entries/entry-set.js'
import { provideSummaries } from './query/summary/on-demand.js'
import type { PublishOptions } from './server/publishing/publish.js'
import type { Handler, HandlerOptions, HttpRequest, ServeOptions, Server } from './server/request/options.js'
import { FolderStore } from './store/folder/store.js'
import type { PublishedHead } from './store/hosted/options.js'
import { hintAtSite } from './store/hosted/site-hint.js'
import * as summaries from './query/summary/edits.js'

installNodePlatform()
provideSummaries(summaries)
entryThreads.start = async (indexes) => (await import('./engine/entries/node/worker.js')).startEntryThread(indexes)

const openStore: OpenStore = async (location, { readOnly, root, cacheBytes, spare, warn }) => {
  const scheme = schemeOf(location)
  if (scheme === 'postgres' || scheme === 'postgresql') {
    refuseRoot(root)
    const { placeOf, PostgresStore } = await import('./store/postgres/store.js')
    const place = placeOf(location)
    return { store: await PostgresStore.open(location, { readOnly, warn }), place }
  }
  const path = resolve(localPath(location, 'is not a location that prollydb opens'))
  if (isCarFile(path)) {
    const [{ openCar }, { openFileRange }] = await Promise.all([
      import('./store/car/store.js'),
      import('./store/car/node/file-range.js'),
    ])
    const store = await openCar(openFileRange(path), root).catch((error: unknown) => hintAtSite(path, error))
    return { store, place: path }
  }
  refuseRoot(root)
  return { store: await FolderStore.open(path, { readOnly, cacheBytes, spare }), place: path }
}

const backUp: BackUp = async (source, path, task) =>
  (await import('./db/upkeep/node/backup.js')).backUp(source, localPath(path), task)

function isCarFile(path: string): boolean {
  try {
    return statSync(path).isFile()
  } catch {
    return /\.car$/i.test(path)
  }
}

/** With `strict: true`, warnings are errors, and the compiler checks every path in a query. */
export function open(location: Location | undefined, options: OpenOptions & { strict: true }): Promise<StrictDatabase>
/** The same, in a blockstore. */
export function open(location: BlockstoreOptions & { strict: true }): Promise<StrictDatabase>
/**
 * Opens a database. With no location, it is in memory. A path names a folder, which the first write creates; in a
 * browser, it names an IndexedDB database. A `postgres://` URL or `{ blockstore }` keeps the data there. A `.car` file,
 * which `export` writes, an `http(s)://` URL and, in Node, a site in a bucket at `s3://` open for reading only.
 * @throws `NOT_FOUND` if nothing is there and it may not be created.
 * @throws `UNSUPPORTED` for PostgreSQL without the package `pg`, or in a browser.
 * @example
 * const shop = await open('shop.db')
 * await shop.close()
 */
export function open(location?: Location, options?: OpenOptions): Promise<Database>
export function open(location?: Location, options: OpenOptions = {}): Promise<Database> {
  const text = typeof location === 'string' || location instanceof URL ? location.toString() : ''
  return schemeOf(text) === 's3' ? openInBucket(text, options) : openWith(openStore, location, options, backUp)
}

/** A bucket is a web host whose requests are signed. */
async function openInBucket(location: string, given: OpenOptions): Promise<Database> {
  const options = readOptions('open', given, OPEN_OPTIONS)
  const { bucketAt, urlOfKey } = await import('./store/hosted/node/bucket.js')
  const bucket = bucketAt(location, options)
  return openWith(openStore, urlOfKey(bucket, bucket.key), { ...options, fetch: bucket.fetch }, backUp)
}

/**
 * Makes a folder whose journal is lost or damaged open again, at the newest whole root that it holds. Later writes may
 * be lost. It discards no data, and resolves with undefined, having done nothing, if the journal is sound.
 * @throws `NOT_FOUND` if there is no database at the path.
 * @example
 * await db.close()
 * await salvage('library.db') // => undefined
 */
export async function salvage(path: string, options: TaskOptions = {}): Promise<SalvageSummary | undefined> {
  if (typeof path !== 'string' || path === '') throw invalidArgument('salvage takes the path of a database folder')
  const task = startTask('salvage', options)
  return (await import('./db/upkeep/node/salvage.js')).salvage(localPath(path), task)
}

const SERVER_OPTIONS = [
  ...'head cors allowedHosts writeToken readToken authorize onError maxRequestBytes maxResultBytes'.split(' '),
  ...'maxQueries timeout maxPushBytes maxPushes pushTimeout maxPulls pullTimeout maxEventStreams'.split(' '),
  ...'access maxWriteBytes maxAttachmentBytes maxDevices maxRequestRate maxDeviceRequests'.split(' '),
]
const PUBLISH_OPTIONS = [
  'privateKey',
  'packs',
  'keep',
  'untag',
  'onWarning',
  'car',
  'blocks',
  'sequence',
  ...TASK_OPTIONS,
]

/**
 * Serves a database over HTTP, on loopback unless told otherwise, and read-only unless given `writeToken` or
 * `authorize`. A client can read the current root, the history, and any other block of the store whose CID it knows.
 * See docs/sync.md#the-server.
 * @throws `IO` if it cannot listen, as when the port is taken.
 * @throws `NOT_FOUND` if the file in `head` is not there.
 * @example
 * const running = await serve(db, { cors: 'https://app.example' })
 * console.log(running.url)
 * await running.close()
 */
export async function serve(db: Database, options: ServeOptions = {}): Promise<Server> {
  const owned = readOptions('serve', options, ['host', 'port', ...SERVER_OPTIONS])
  return (await import('./server/server.js')).serve(db, owned)
}

/**
 * Like `serve`, as a handler of requests for a Node server of your own, which may add TLS and a login.
 * @throws `NOT_FOUND` if the file in `head` is not there.
 * @example
 * const handler = await createHandler(db, { basePath: '/library/' })
 * const own = createServer(handler) // call own.listen() to start it
 */
export async function createHandler<Request extends HttpRequest = HttpRequest>(
  db: Database,
  options: HandlerOptions<Request> = {},
): Promise<Handler<Request>> {
  const owned = readOptions('createHandler', options, ['basePath', ...SERVER_OPTIONS])
  return (await import('./server/server.js')).createHandler(db, owned as HandlerOptions)
}

/**
 * Commits the current root, signs it, and writes that statement, called a head, to the `.json` file at `path`, which
 * may be `s3://BUCKET/KEY`. Readers who know the public key can then trust each new version, whoever hosts it.
 * See docs/publishing.md#signed-heads.
 * @throws `INVALID_ARGUMENT` if the file holds a head that another key signed.
 * @throws `BUSY` if another publisher changed the file first.
 * @example
 * const { privateKey } = await generateKeys()
 * const head = await publish(db, 'site/head.json', { privateKey, car: true })
 * head.sequence // => 1
 */
export async function publish(db: Database, path: string, options: PublishOptions): Promise<PublishedHead> {
  const owned = readOptions('publish', options, PUBLISH_OPTIONS)
  return (await import('./server/publishing/publish.js')).publish(db, path, owned)
}

export type { Push, Rights } from './server/request/options.js'
export type { Handler, HandlerOptions, PublishOptions, SalvageSummary, ServeOptions, Server }
export * from './exports.js'
export * from './db/extras.js'
