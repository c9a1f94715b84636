/** The blocks in a site's packs. They are read as one long CAR would be, in which each pack has a stretch of its own. */
import { andThen, type Awaitable } from '../../base/awaitable.js'
import { corrupt } from '../../base/errors.js'
import type { Digest } from '../../codec/digest.js'
import type { BlockSource } from '../block-source.js'
import { CarBlocks, type Section } from '../car/blocks.js'
import { joiningReads } from '../car/joining-reads.js'
import { BlockIndex, ENTRY_BYTES, placeAt } from './block-index.js'
import { type Catalog, packName, type SiteFiles } from './catalog.js'

/** More than any pack has. */
const STRETCH = 2 ** 26
/** A read of one section goes on to the digest of the next, which spares a scan its lookup. */
const NEXT_HEADER_BYTES = 41

export class PackedBlocks implements BlockSource {
  readonly index: BlockIndex
  readonly #blocks: CarBlocks
  readonly #catalog: Catalog

  constructor(files: SiteFiles, catalog: Catalog) {
    const packAt = (position: number): Catalog['packs'][number] => {
      const pack = catalog.packs[Math.floor(position / STRETCH)]
      if (!pack) throw corrupt("the site's index names a pack that its catalog does not have")
      return pack
    }
    const read = joiningReads((position, length) =>
      files.read(packName(packAt(position)), position % STRETCH, length, packAt(position).size),
    )
    const sectionsOf = (digest: Digest): Awaitable<Section[]> =>
      andThen(this.index.find(digest), (place) =>
        place ? [{ offset: place.pack * STRETCH + place.offset, length: place.length + NEXT_HEADER_BYTES }] : [],
      )
    this.index = new BlockIndex(files, catalog)
    this.#catalog = catalog
    this.#blocks = new CarBlocks(
      { name: 'a pack of the site', size: Infinity, remote: true, read, close: () => {} },
      { isStored: true, sectionsOf, endFrom: (position) => position - (position % STRETCH) + packAt(position).size },
    )
  }

  get(digest: Digest, codec?: number): Awaitable<Uint8Array | undefined> {
    return this.#blocks.getChecked(digest, codec)
  }

  prefetch(digests: readonly Digest[]): Promise<void> {
    return this.#blocks.prefetch(digests)
  }

  /** Fetches in one round trip what any read of the latest version would ask for in several. Never rejects. */
  async open(): Promise<void> {
    const { opening } = this.#catalog
    const sections: Section[] = []
    for (let at = 0; at + ENTRY_BYTES <= opening.length && sections.length < MAX_OPENING; at += ENTRY_BYTES) {
      const { pack, offset, length } = placeAt(opening, at)
      sections.push({ offset: pack * STRETCH + offset, length })
    }
    await Promise.allSettled([
      this.index.loadSmall(),
      ...sections.map(async (section) => this.#blocks.keepSection(section)),
    ])
  }
}

export const MAX_OPENING = 48
