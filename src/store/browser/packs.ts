/** The packs that a handle reads. While a snapshot of one is held, a Web Lock tells other tabs not to delete it. */
import { NO_BYTES } from '../../base/bytes.js'
import { corrupt } from '../../base/errors.js'
import type { ReadableFile } from '../../base/platform.js'
import { toBinaryString } from '../../base/text.js'
import { type Digest, DIGEST_BYTES } from '../../codec/digest.js'
import type { RoundTrips } from '../block-source.js'
import type { Layout } from '../log/ledger.js'
import type { StoredPack } from '../log/snapshot.js'
import { NotLoaded } from '../pack/not-loaded.js'
import { Pack, type Segment } from '../pack/pack.js'
import { BLOCKS } from './database.js'
import { InheritedBlocks } from './inherited.js'
import type { Journal } from './journal.js'
import { PIECE_BYTES, type PieceCache, PieceFile, PieceGone } from './pieces.js'
import type { Claim, Tabs } from './tabs.js'

/** Reads come in runs, so a lock is kept this long after the last. */
const LINGER_MS = 1000

/** How a layout lists a pack. `from` is set while it is being squeezed, and its records before that have gone. */
export interface PackName {
  id: string
  size: number
  from?: number
}

export function parsePackName(name: string): PackName {
  const [id, size, from] = name.split('/')
  return { id, size: Number(size ?? 0), ...(from !== undefined && { from: Number(from) }) }
}

export function packName({ id, size, from }: PackName): string {
  return from === undefined ? `${id}/${size}` : `${id}/${size}/${from}`
}

export function digestsIn(run: Uint8Array = NO_BYTES): Digest[] {
  return Array.from({ length: run.length / DIGEST_BYTES }, (_, i) =>
    toBinaryString(run, i * DIGEST_BYTES, (i + 1) * DIGEST_BYTES),
  )
}

/** What `work` on these packs gives, or false if it fails because another tab has replaced one and deleted it. */
export function unlessReplaced(packs: BrowserPack[], work: Promise<boolean>): Promise<boolean> {
  return work.catch((error: unknown) => {
    if (error instanceof PieceGone && packs.some(({ isClosed }) => isClosed)) return false
    throw error
  })
}

export class BrowserPacks {
  /** Called when a pack that the layout has dropped is no longer held here. */
  onUnused = (): void => {}
  readonly #journal: Journal
  readonly #tabs: Tabs
  readonly #catchUp: () => Promise<unknown>
  readonly #cache: PieceCache
  /** For the pages that have passed their checks. */
  readonly #pageBytes: number
  /** How much of that each pack has taken, by id. */
  readonly #kept = new Map<string, number>()
  /** By name. */
  #current = new Map<string, BrowserPack>()
  /** By id. */
  readonly #files = new Map<string, PieceFile>()
  readonly #holds = new Map<string, { count: number; lock: Claim; timer?: ReturnType<typeof setTimeout> }>()

  /** `catchUp` must look at the journal, and switch to its packs. */
  constructor(journal: Journal, tabs: Tabs, cache: PieceCache, pageBytes: number, catchUp: () => Promise<unknown>) {
    this.#journal = journal
    this.#tabs = tabs
    this.#cache = cache
    this.#pageBytes = pageBytes
    this.#catchUp = catchUp
  }

  get current(): BrowserPack[] {
    return [...this.#current.values()]
  }

  switchTo({ packs: names, hidden }: Layout): BrowserPack[] {
    const digests = new Set(digestsIn(hidden))
    const open = (text: string): BrowserPack => {
      const name = parsePackName(text)
      return (name.from === undefined && this.#current.get(text)) || new BrowserPack(name, this, digests)
    }
    this.#current = new Map(names.map((name) => [name, open(name)]))
    for (const id of this.#files.keys()) if (!this.#isListed(id)) this.#files.delete(id)
    for (const id of this.#kept.keys()) if (!this.#isListed(id)) this.#kept.delete(id)
    return this.current
  }

  /** The next layout may list this file, whose pieces are in memory. */
  expect(file: PieceFile): void {
    this.#files.set(file.id, file)
  }

  /** `isFresh` leaves out what is in memory. */
  segmentOf(owner: BrowserPack, isFresh = false): () => Pack | InheritedBlocks {
    const { id, size, from = 0 } = owner.name
    const { connection } = this.#journal
    if (id === BLOCKS) {
      const blocks = new InheritedBlocks(connection)
      return () => blocks
    }
    const pieces = (!isFresh && this.#files.get(id)) || new PieceFile(id, connection, this.#cache)
    if (!isFresh) this.#files.set(id, pieces)
    const file: ReadableFile = {
      close: () => {},
      read: (target, position) => {
        // A read takes in some of what comes before the record that it is for.
        const gone = Math.min(target.length, Math.max(0, from - (from % PIECE_BYTES) - position))
        try {
          pieces.read(gone > 0 ? target.subarray(gone) : target, position + gone)
        } catch (error) {
          // A snapshot has moved on to the pack's successors by now. Upkeep reads the pack itself, and would try for ever.
          if (error instanceof NotLoaded && owner.isClosed) throw pieces.gone()
          throw error instanceof NotLoaded ? new NotLoaded(() => this.#load(owner, error)) : error
        }
      },
    }
    // Every lookup starts with the directory, so those of all packs are fetched side by side.
    pieces.load(Math.floor((size - 1) / PIECE_BYTES)).catch(() => {})
    const what = `a pack of the IndexedDB database "${connection.name}"`
    let pack: Pack | undefined
    return () => {
      if (pack) return pack
      const directory = Pack.readDirectory(file, size)
      if (!directory) throw corrupt(`${what} is damaged at its end`)
      const free =
        isFresh || from > 0 ? 0 : [...this.#kept.values()].reduce((rest, bytes) => rest - bytes, this.#pageBytes)
      const budget = { bytes: free }
      pack = new Pack(file, directory, what, budget).startingAt(from)
      if (budget.bytes < free) this.#kept.set(id, free - budget.bytes)
      return pack
    }
  }

  isHeld(id: string): boolean {
    return (this.#holds.get(id)?.count ?? 0) > 0
  }

  hold(id: string): void {
    const hold = this.#holds.get(id) ?? { count: 0, lock: this.#tabs.claim(id) }
    hold.count++
    this.#holds.set(id, hold)
  }

  release(id: string): void {
    const hold = this.#holds.get(id)
    if (!hold || --hold.count > 0) return
    if (!this.#isListed(id)) this.onUnused()
    hold.timer ??= setTimeout(() => {
      hold.timer = undefined
      if (hold.count === 0 && this.#holds.delete(id)) hold.lock.release()
    }, LINGER_MS)
  }

  close(): void {
    for (const { lock, timer } of this.#holds.values()) {
      clearTimeout(timer)
      lock.release()
    }
    this.#holds.clear()
  }

  /** If another tab has deleted the pack, the read goes on in the packs that replaced it. */
  async #load(owner: BrowserPack, lack: NotLoaded): Promise<() => void> {
    const { id } = owner.name
    this.hold(id)
    try {
      return await lack.load()
    } catch (error) {
      if (!(error instanceof PieceGone)) throw error
      await this.#catchUp()
      owner.isClosed = true
      if (this.current.some(({ isClosed }) => isClosed)) {
        for (const pack of this.current) pack.isClosed = false
        throw error
      }
      return () => {}
    } finally {
      this.release(id)
    }
  }

  #isListed(id: string): boolean {
    return this.current.some(({ name }) => name.id === id)
  }
}

export class BrowserPack implements StoredPack {
  readonly name: PackName
  readonly pack: Segment
  readonly size: number
  readonly roundTrips: RoundTrips | undefined
  isClosed = false
  /** Throws {@link NotLoaded} until the directory has come. */
  readonly opened: () => Pack | InheritedBlocks
  readonly #packs: BrowserPacks
  readonly #hidden: ReadonlySet<Digest>

  constructor(name: PackName, packs: BrowserPacks, hidden: ReadonlySet<Digest>) {
    this.name = name
    this.size = name.size - (name.from ?? 0)
    this.#packs = packs
    this.#hidden = hidden
    this.opened = packs.segmentOf(this)
    this.pack = this.#segmentOver(this.opened)
    if (name.id === BLOCKS) this.roundTrips = (this.opened() as InheritedBlocks).roundTrips
  }

  hold(): void {
    this.#packs.hold(this.name.id)
  }

  release(): void {
    this.#packs.release(this.name.id)
  }

  uncached(): Segment {
    return this.#segmentOver(this.#packs.segmentOf(this, true))
  }

  /** A pack that is being squeezed has lost its table of documents, and seems to lack the layout's hidden blocks. */
  #segmentOver(opened: () => Segment): Segment {
    const isWhole = this.name.from === undefined
    return {
      borrow: (digest) => (isWhole || !this.#hidden.has(digest) ? opened().borrow(digest) : undefined),
      own: (block) => opened().own(block),
      locate: (collection, hash) => (isWhole ? opened().locate(collection, hash) : 'unknown'),
      hashes: (collection) => (isWhole ? opened().hashes(collection) : []),
      hidesOlder: (collection) => !isWhole || opened().hidesOlder(collection),
      borrowFollowing: (link, digestAt, span) => opened().borrowFollowing?.(link, digestAt, span) ?? false,
    }
  }
}
