/**
 * The blocks under one root, from a CAR on a web server. Blocks are checked by their hashes, so it does not matter
 * which version of the file they come from: if it is replaced, reading goes on in the new one as long as that still
 * holds the root, as a later export with its history does.
 */
import { LimitError, StoreError } from '../../base/errors.js'
import type { RangeReader } from '../../codec/car/range.js'
import { cidText, type Digest } from '../../codec/digest.js'
import type { Http } from '../../http/client.js'
import { mayBeFromCut } from '../../http/passing.js'
import type { BlockSource } from '../block-source.js'
import { joiningReads } from '../car/joining-reads.js'
import { openCar, OPENING_BYTES } from '../car/store.js'
import type { FixedStore, Head, Snapshot } from '../store.js'
import { HttpRange } from './http-range.js'

const MAX_REOPENINGS = 2
/** What hosts answer to a signature that is for another file. */
const REFUSALS = [400, 401, 403]

interface Version {
  file: HttpRange
  snapshot: Snapshot
}

export class HostedCar implements BlockSource {
  readonly #http: Http
  #url: URL
  readonly #fallback: URL
  #root: Digest | undefined
  #version: Promise<Version> | undefined
  #wasReplaced = false

  /** With no `root`, it is the one that the file names when first read. `fallback` is tried if `url` is refused. */
  constructor(http: Http, url: URL, root: Digest | undefined, fallback = url) {
    this.#fallback = fallback
    this.#http = http
    this.#url = url
    this.#root = root
  }

  async head(): Promise<Head> {
    return (await this.#current()).snapshot.head!
  }

  async get(digest: Digest, codec?: number): Promise<Uint8Array | undefined> {
    for (let reopenings = 0; ; reopenings++) {
      const version = this.#current()
      const { file, snapshot } = await version
      const isFinal = (): boolean => reopenings === MAX_REOPENINGS || (!file.hasChanged && this.#version === version)
      try {
        const bytes = await snapshot.get(digest, codec)
        if (bytes || isFinal()) return bytes
      } catch (error) {
        if (isFinal()) throw error
      }
      if (this.#version !== version) continue
      this.#wasReplaced = true
      this.close()
    }
  }

  async prefetch(digests: readonly Digest[]): Promise<void> {
    const version = await this.#current().catch(() => undefined)
    await version?.snapshot.roundTrips?.prefetch(digests)
  }

  /** Frees what it holds. A later read opens the file again. */
  close(): void {
    this.#version?.then(({ file }) => file.close()).catch(() => {})
    this.#version = undefined
  }

  #current(): Promise<Version> {
    return (this.#version ??= this.#open().catch((error: unknown) => {
      this.#version = undefined
      throw error
    }))
  }

  async #openFile(): Promise<HttpRange> {
    try {
      return await HttpRange.open(this.#http, this.#url, OPENING_BYTES)
    } catch (error) {
      const { status = 0 } = error as { status?: number }
      if (this.#url.href === this.#fallback.href || !REFUSALS.includes(status)) throw error
      const file = await HttpRange.open(this.#http, this.#fallback, OPENING_BYTES)
      this.#url = this.#fallback
      return file
    }
  }

  async #open(reopenings = 0): Promise<Version> {
    const file = await this.#openFile()
    try {
      const snapshot = (await openWithin(this.#http.maxDownload, file, this.#root)).snapshot()
      const root = (this.#root ??= snapshot.head!.root)
      if (!this.#wasReplaced || (await snapshot.get(root))) return { file, snapshot }
      throw new StoreError(
        'NETWORK',
        `${file.name} was replaced by a file without root ${cidText(root)}; open it again`,
      )
    } catch (error) {
      file.close()
      const isInDoubt = file.hasChanged || (file.isDownloaded && mayBeFromCut(error))
      if (isInDoubt && reopenings < MAX_REOPENINGS) return this.#open(reopenings + 1)
      throw error
    }
  }
}

/** Opening reads all of a file that has no index, so it is bounded as a download is. */
async function openWithin(limit: number, file: HttpRange, root: Digest | undefined): Promise<FixedStore> {
  let left = limit
  const read = joiningReads((position, length) => file.read(position, length))
  const bounded: RangeReader = {
    name: file.name,
    get size() {
      return file.size
    },
    remote: true,
    read(position, length) {
      if (position === 0 || (left -= length) >= 0) return read(position, length)
      const advice = 'export it in the indexed format, or raise { maxDownload }'
      throw new LimitError(`opening ${file.name} takes more than ${limit} bytes; ${advice}`)
    },
    close: () => file.close(),
  }
  const store = await openCar(bounded, root)
  left = Infinity
  return store
}
