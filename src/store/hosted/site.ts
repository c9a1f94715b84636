/**
 * A published site, as of one head: the blocks of its versions, from its packs or from one CAR for each. Files go when
 * the publisher joins indexes or drops versions, so a read that misses one asks for the head again.
 */
import { NO_BYTES } from '../../base/bytes.js'
import { DataError, NotFoundError, StoreError } from '../../base/errors.js'
import { sharingRuns } from '../../base/task.js'
import { MAP } from '../../codec/cbor/item.js'
import { cidText, type Digest } from '../../codec/digest.js'
import type { Http } from '../../http/client.js'
import { nameOf } from '../../http/url.js'
import { allVersions, type Catalog, CATALOG_LIMIT, readCatalog, type SiteFiles } from '../site/catalog.js'
import { PackedBlocks } from '../site/packed-blocks.js'
import type { Site, SiteVersion } from '../store.js'
import { parseCatalogPath, type RemoteHead } from './head.js'
import type { HostedCar } from './hosted-car.js'
import { HttpRange } from './http-range.js'

export interface SiteHost {
  http: Http
  /** Of a path that the head gives. */
  urlOf(path: string): URL
  openCar(path: string, root: Digest): HostedCar
  latestHead(): Promise<RemoteHead>
}

const MAX_RENEWALS = 2

/** What one catalog gives. */
class Holdings {
  readonly head: RemoteHead
  readonly catalog: () => Promise<Catalog>
  readonly versions: () => Promise<SiteVersion[]>
  readonly packs: () => Promise<PackedBlocks>
  readonly #ranges = new Map<string, Promise<HttpRange>>()

  constructor(host: SiteHost, head: RemoteHead) {
    const { folder, digest } = parseCatalogPath(head.catalog!)
    const files = filesAt(host.http, (name) => host.urlOf(folder + name), this.#ranges)
    this.head = head
    this.catalog = keeping(() => readCatalog(files, digest))
    this.versions = keeping(async () => allVersions(files, await this.catalog()))
    this.packs = keeping(async () => {
      const packs = new PackedBlocks(files, await this.catalog())
      await packs.open()
      return packs
    })
  }

  close(): void {
    for (const range of this.#ranges.values()) range.then((file) => file.close()).catch(() => {})
    this.#ranges.clear()
  }
}

export class HostedSite implements Site {
  readonly #host: SiteHost
  #holdings: Holdings
  /** The roots that have been asked for. Each has its CAR, or else is in the packs. */
  readonly #reached = new Map<Digest, HostedCar | undefined>()
  #lastUsed: HostedCar | undefined
  /** One of those that has since been dropped. */
  #lost: Digest | undefined

  constructor(host: SiteHost, head: RemoteHead) {
    this.#host = host
    this.#holdings = new Holdings(host, head)
  }

  versions(): Promise<SiteVersion[]> {
    return this.#renewing((holdings) => holdings.versions())
  }

  async reach(revision: Digest): Promise<SiteVersion | undefined> {
    const { head } = this.#holdings
    // The latest version needs no catalog to be found.
    if (revision === head.root) return void this.#add(head.root, head.blocks)
    const all = await this.versions()
    const named = all.find(({ root, commit }) => root === revision || commit === revision)
    const version = named && keptOf(all, named.root)
    if (named && !version) throw noLongerPublished(named.root)
    if (version) this.#add(version.root, version.car)
    return version
  }

  async get(digest: Digest, codec?: number): Promise<Uint8Array | undefined> {
    const bytes = await this.#renewing(async (holdings) => {
      for (const car of new Set([this.#lastUsed, ...this.#reached.values()].slice(this.#lastUsed ? 0 : 1))) {
        const found = await (car ?? (await holdings.packs())).get(digest, codec)
        if (found && holdings === this.#holdings) this.#lastUsed = car
        if (found) return found
      }
    })
    if (!bytes && this.#lost) throw noLongerPublished(this.#lost)
    return bytes
  }

  async prefetch(digests: readonly Digest[]): Promise<void> {
    const isPacked = !this.#lastUsed && [...this.#reached.values()].includes(undefined)
    await (isPacked ? await this.#holdings.packs().catch(() => undefined) : this.#lastUsed)?.prefetch(digests)
  }

  /** Frees what it holds. A later read fetches it again. */
  close(): void {
    this.#holdings.close()
    for (const car of this.#reached.values()) car?.close()
  }

  #add(root: Digest, car: string | undefined): void {
    if (!this.#reached.has(root)) this.#reached.set(root, car === undefined ? undefined : this.#host.openCar(car, root))
  }

  async #renewing<T>(read: (holdings: Holdings) => Promise<T>): Promise<T> {
    for (let renewals = 0; ; renewals++) {
      const holdings = this.#holdings
      try {
        return await read(holdings)
      } catch (error) {
        if (!mayMeanGone(error) || renewals === MAX_RENEWALS) throw error
        if (holdings === this.#holdings)
          await this.#renew().catch((failure: unknown) => {
            throw error instanceof NotFoundError ? failure : error
          })
        if (holdings === this.#holdings) throw error
      }
    }
  }

  readonly #renew = sharingRuns(async () => {
    const head = await this.#host.latestHead()
    if (!head.catalog || head.catalog === this.#holdings.head.catalog) return
    const holdings = new Holdings(this.#host, head)
    const all = await holdings.versions()
    // A root that was dropped and published again may be in another place.
    for (const [root, car] of [...this.#reached]) {
      const version = keptOf(all, root)
      car?.close()
      this.#reached.delete(root)
      if (version) this.#add(root, version.car)
      else this.#lost = root
    }
    this.#lastUsed = undefined
    this.#holdings = holdings
  })
}

function keptOf(versions: SiteVersion[], root: Digest): SiteVersion | undefined {
  return versions.find((version) => version.root === root && !version.isDropped)
}

/** For a missing file, some hosts send their index page, and a bucket that may not be listed sends 403. */
function mayMeanGone(error: unknown): boolean {
  return (
    error instanceof NotFoundError ||
    error instanceof DataError ||
    (error instanceof StoreError && error.status === 403)
  )
}

function noLongerPublished(root: Digest): NotFoundError {
  return new NotFoundError('NOT_FOUND', `the root ${cidText(root)} is no longer published at this site`)
}

/** Some hosts answer a request for a missing file with their index page. */
function filesAt(http: Http, urlOf: (name: string) => URL, ranges: Map<string, Promise<HttpRange>>): SiteFiles {
  const absent = (name: string): NotFoundError =>
    new NotFoundError('NOT_FOUND', `there is no file at ${nameOf(urlOf(name))}`)
  return {
    readWhole: (name) =>
      http.request(urlOf(name), {}, async (reply) => {
        if (await reply.isAbsent()) throw absent(name)
        if (reply.status !== 200) throw await reply.refusal()
        const bytes = await reply.bytes(CATALOG_LIMIT.bytes, 'the limit for a catalog')
        if (bytes[0] >> 5 !== MAP) throw absent(name)
        return bytes
      }),
    async read(name, position, length, size) {
      if (!ranges.has(name)) ranges.set(name, HttpRange.open(http, urlOf(name), 0))
      const file = await ranges.get(name)!
      const bytes = await file.read(position, length).catch((error: unknown) => {
        if (file.hasChanged) return NO_BYTES
        throw error
      })
      if (bytes.length === length && (file.size === size || file.size === Infinity)) return bytes
      ranges.delete(name)
      file.close()
      throw absent(name)
    },
  }
}

/** Keeps a result, but not a failure. */
function keeping<T>(load: () => Promise<T>): () => Promise<T> {
  let kept: Promise<T> | undefined
  return () =>
    (kept ??= load().catch((error: unknown) => {
      kept = undefined
      throw error
    }))
}
