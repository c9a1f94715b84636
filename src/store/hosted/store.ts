/** A database behind a URL, as a read-only store: the head needs trust, and blocks are checked by their hashes. */
import type { Awaitable } from '../../base/awaitable.js'
import { corrupt, invalidArgument, NotFoundError, ProllyError } from '../../base/errors.js'
import { sharingRuns } from '../../base/task.js'
import { cidText, type Digest } from '../../codec/digest.js'
import { Http } from '../../http/client.js'
import type { HttpOptions } from '../../http/options.js'
import { httpUrl, parseUrl } from '../../http/parse-url.js'
import { identityOf, kindOf, nameOf, routeOf } from '../../http/url.js'
import {
  type Batch,
  type Head,
  readOnlyError,
  type Site,
  type SiteVersion,
  type Snapshot,
  type Store,
} from '../store.js'
import { Gateway } from './gateway.js'
import { MAX_HEAD_BYTES, parseHead, printHead, type RemoteHead } from './head.js'
import { HostedCar } from './hosted-car.js'
import type { TrustOptions } from './options.js'
import { GATEWAY_HEADER, HEAD_ROUTE } from './protocol.js'
import { HostedSite } from './site.js'
import { Trust } from './trust.js'

/** How many hosted files stay open. Each new head may name a new file; a closed one is reopened when read. */
const KEPT_SOURCES = 4
/** Besides 404, what a gateway answers to a path that it does not know. */
const NO_SUCH_ROUTE = [400, 405, 501]

type Source = Gateway | HostedCar | HostedSite

export async function openRemote(
  location: string,
  options: TrustOptions & HttpOptions,
): Promise<{ store: Store; place: string }> {
  const url = parseUrl(location)
  return { store: await RemoteStore.open(url, new Http(url, options), new Trust(options)), place: identityOf(url) }
}

class RemoteStore implements Store {
  readonly trusted = false
  readonly readOnly = true
  readonly canSweep = false
  readonly #url: URL
  readonly #headUrl: URL
  readonly #http: Http
  readonly #trust: Trust
  /** Oldest first. */
  readonly #sources = new Map<string, Source>()
  #isFixed = false
  /** Whether the head came from a prollydb server. */
  #isServed = false
  /** Where the head last came from, after any redirects. */
  #headBase: URL
  #latest: Snapshot | undefined
  #latestText = ''
  /** One head is fetched at a time, or a late reply would look like a rollback. */
  readonly #latestHead = sharingRuns(async () => {
    const head = await this.#fetchHead()
    await this.#trust.accept(head, nameOf(this.#headUrl))
    return head
  })
  readonly #lookInTurn = sharingRuns(() => this.#look())

  private constructor(url: URL, http: Http, trust: Trust) {
    this.#url = url
    this.#headBase = this.#headUrl = kindOf(url) === 'service' ? routeOf(url, HEAD_ROUTE) : url
    this.#http = http
    this.#trust = trust
  }

  static async open(url: URL, http: Http, trust: Trust): Promise<RemoteStore> {
    const store = new RemoteStore(url, http, trust)
    if (kindOf(url) === 'car') await store.#fixToFile()
    else if (trust.root) await store.#fixToRoot(trust.root)
    return store
  }

  snapshot(): Awaitable<Snapshot> {
    return this.#isFixed ? this.#latest! : this.#lookInTurn()
  }

  begin(): Batch {
    throw readOnlyError()
  }

  close(): Promise<void> {
    this.#http.close()
    for (const source of this.#sources.values()) if (!(source instanceof Gateway)) source.close()
    return Promise.resolve()
  }

  async #fixToFile(): Promise<void> {
    if (this.#trust.publicKey) {
      throw invalidArgument(
        'a CAR file has no signature; with a public key, give the URL of a .json head, or of a server or a site, ending in /',
      )
    }
    const car = new HostedCar(this.#http, this.#url, this.#trust.root)
    const head = await car.head()
    this.#sources.set(keyOf(this.#url, head.root), car)
    this.#moveTo(head, this.#url)
    this.#isFixed = true
  }

  /** The head, if there is one, only tells where the blocks are and what history the root has. */
  async #fixToRoot(root: Digest): Promise<void> {
    let failure: ProllyError | undefined
    const head = await this.#fetchHead().catch((error: unknown) => {
      // Other gateways have no head, and say so in many ways.
      if (kindOf(this.#url) === 'head' || !(error instanceof ProllyError)) throw error
      if (error.code !== 'NOT_FOUND' && !NO_SUCH_ROUTE.includes(error.status ?? 0)) failure = error as ProllyError
    })
    const site = head && this.#siteOf(head)
    // A site whose catalog has not been uploaded may still hold the root in its latest file.
    const version = await site?.reach(root).catch(async (error: unknown): Promise<undefined> => {
      if (
        head!.isPacked ||
        (await site.versions().then(
          () => true,
          () => false,
        ))
      )
        throw error
    })
    if (site && (head.root === root || version?.root === root))
      this.#moveToSite({ root, commit: (version ?? head).commit }, site)
    else if (head?.isPacked && !this.#isServed) throw neverPublished(root, version, nameOf(this.#headUrl))
    else this.#moveTo({ root, commit: head?.root === root ? head.commit : undefined }, this.#blocksUrl(head?.blocks))
    if (site && head.root !== root && version?.root !== root && !(await this.#latest!.get(root)))
      throw neverPublished(root, version, nameOf(this.#headUrl))
    // Without the root it is likelier a folder than a gateway, and the head would have said where the blocks are.
    if (failure && !(await this.#latest!.get(root))) throw failure
    this.#isFixed = true
  }

  async #look(): Promise<Snapshot> {
    const head = await this.#latestHead()
    const text = nameOf(this.#headBase) + printHead(head)
    if (text === this.#latestText) return this.#latest!
    const [{ root, commit }, site] = [head, this.#siteOf(head)]
    await site?.reach(root)
    if (site) this.#moveToSite({ root, commit }, site)
    else this.#moveTo({ root, commit }, this.#blocksUrl(head.blocks))
    this.#latestText = text
    return this.#latest!
  }

  #fetchHead(): Promise<RemoteHead> {
    const name = nameOf(this.#headUrl)
    return this.#http.request(this.#headUrl, { cache: 'no-cache' }, async (reply) => {
      if (await reply.isAbsent()) {
        throw new NotFoundError('NOT_FOUND', `there is no head at ${name}; to read from a gateway, give the root`)
      }
      if (reply.status !== 200) throw await reply.refusal()
      this.#headBase = reply.finalUrl
      this.#isServed = reply.headers.has(GATEWAY_HEADER)
      return parseHead(await reply.bytes(MAX_HEAD_BYTES, 'the limit for a head'), name)
    })
  }

  #blocksUrl(blocks: string | undefined): URL {
    const url = httpUrl(blocks ?? '././', this.#headBase)
    const name = nameOf(this.#headUrl)
    if (!url) throw corrupt(`the head at ${name} does not give an HTTP URL for its blocks`)
    const isNear = url.origin === this.#url.origin || url.origin === this.#headBase.origin
    if (blocks === undefined || (isNear && this.#isServed)) return routeOf(this.#headBase, '././')
    if (isNear || this.#trust.publicKey) return url
    throw invalidArgument(`the head at ${name} leads to ${url.origin}; give the public key, or open that with the root`)
  }

  /** Undefined unless the head has a catalog, and blocks beside it. A server gives those itself. */
  #siteOf(head: RemoteHead): HostedSite | undefined {
    if (!head.catalog || this.#isServed || !(head.isPacked || /^\w+\.car$/.test(head.blocks ?? ''))) return undefined
    const [http, base] = [this.#http, this.#headBase]
    const urlOf = (path: string): URL => this.#signed(new URL(path, base))
    const openCar = (path: string, root: Digest): HostedCar =>
      new HostedCar(http, urlOf(path), root, new URL(path, base))
    return new HostedSite({ http, urlOf, openCar, latestHead: this.#latestHead }, head)
  }

  #moveToSite(head: Head, site: HostedSite): void {
    const key = `site ${this.#latest?.version}`
    this.#settleOn(head, () => this.#sources.get(key) ?? this.#keep(key, site), true, site)
  }

  #moveTo(head: Head, url: URL): void {
    const key = keyOf(url, head.root)
    this.#settleOn(
      head,
      () => this.#sources.get(key) ?? this.#addSource(key, url, head.root),
      kindOf(url) !== 'service',
    )
  }

  #settleOn(head: Head, source: () => Source, readsOnward: boolean, site?: Site): void {
    this.#latest = {
      head,
      site,
      version: (this.#latest?.version ?? 0) + 1,
      get: (digest, codec) => source().get(digest, codec),
      roundTrips: {
        prefetch: (digests) => source().prefetch(digests),
        isNear: false,
        readsOnward,
      },
    }
  }

  /** A query string may sign a whole folder, so a URL without one takes the head's, on the same origin only. */
  #signed(url: URL): URL {
    const signer = [this.#headBase, this.#url].find(({ origin, search }) => search && origin === url.origin)
    return signer && !url.search ? new URL(signer.search, url) : url
  }

  #addSource(key: string, url: URL, root: Digest): Source {
    const signed = this.#signed(url)
    return this.#keep(
      key,
      kindOf(url) === 'service' ? new Gateway(this.#http, signed) : new HostedCar(this.#http, signed, root, url),
    )
  }

  #keep(key: string, source: Source): Source {
    this.#sources.set(key, source)
    for (const [oldKey, old] of [...this.#sources].slice(0, -KEPT_SOURCES)) {
      this.#sources.delete(oldKey)
      if (!(old instanceof Gateway)) old.close()
    }
    return source
  }
}

function neverPublished(root: Digest, version: SiteVersion | undefined, site: string): NotFoundError {
  const hint = version ? `; it is a commit, whose root is ${cidText(version.root)}` : ''
  return new NotFoundError('NOT_FOUND', `${site} has not published a root ${cidText(root)}${hint}`)
}

/** One gateway serves every root, but the file at a URL may be replaced, so each root gets its own reader. */
function keyOf(url: URL, root: Digest): string {
  return kindOf(url) === 'service' ? url.href : url.href + root
}
