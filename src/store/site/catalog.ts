/**
 * What a published site holds: its versions, and the packs and indexes of their blocks. The head names the catalog by
 * its hash, and every file that it names is immutable. docs/protocols.md#sites has the format.
 */
import { isBytes, NO_BYTES } from '../../base/bytes.js'
import { corrupt, DataError } from '../../base/errors.js'
import type { Doc, Value } from '../../base/value.js'
import { decode } from '../../codec/cbor/decode.js'
import { encode } from '../../codec/cbor/encode.js'
import { cidText, type Digest, ownDigest, toCid, verified } from '../../codec/digest.js'
import { asLink, isMap } from '../../codec/value.js'
import type { SiteVersion } from '../store.js'

export const CATALOG_ENDING = '.catalog'
/** Readers refuse a larger one. Tests lower it. */
export const CATALOG_LIMIT = { bytes: 16 * 2 ** 20 }

export interface Catalog {
  /** The latest, newest first. */
  versions: SiteVersion[]
  /** The catalog that has the older ones, and nothing else. */
  earlier?: Digest
  /** The latest root in the packs whose links all lead to blocks in them. */
  complete?: Digest
  /** An index names them by their positions. */
  packs: { id: string; size: number }[]
  /** Oldest and largest first. */
  indexes: IndexFile[]
  /** Index entries for the blocks that every read of the latest version starts with. */
  opening: Uint8Array
  /** Gives the file a name that no other has had. It is not read back. */
  nonce?: string
}

export interface IndexFile {
  id: string
  entries: number
  /** How many slots are some digest's home. */
  homes: number
  /** The furthest that an entry lies after its home. */
  reach: number
}

/** The files beside a catalog. One that is not there is `NOT_FOUND`. */
export interface SiteFiles {
  readWhole(name: string): Promise<Uint8Array>
  /** A range of a file that has `size` bytes. */
  read(name: string, position: number, length: number, size: number): Promise<Uint8Array>
}

export function emptyCatalog(): Catalog {
  return { versions: [], packs: [], indexes: [], opening: NO_BYTES }
}

export function catalogName(digest: Digest): string {
  return cidText(digest) + CATALOG_ENDING
}

export function packName({ id }: { id: string }): string {
  return `${id}.car`
}

export function encodeCatalog({ versions, earlier, complete, packs, indexes, opening, nonce }: Catalog): Uint8Array {
  return encode({
    ...{ type: 'catalog', version: 1, earlier: earlier && toCid(earlier), indexes, opening, nonce },
    complete: complete && toCid(complete),
    versions: versions.map(({ root, commit, ...rest }) => ({
      ...rest,
      root: toCid(root),
      commit: commit && toCid(commit),
    })),
    packs: packs.map(({ id, size }) => [id, size]),
  })
}

export async function readCatalog(files: SiteFiles, digest: Digest): Promise<Catalog> {
  const fields = decode(verified(await files.readWhole(catalogName(digest)), digest))
  const malformed = (): DataError => corrupt(`the site's catalog ${cidText(digest)} is malformed`)
  const must = <T>(value: unknown, isRight: (value: unknown) => boolean): T => {
    if (!isRight(value)) throw malformed()
    return value as T
  }
  const list = (value: unknown): Value[] => must(value, Array.isArray)
  const count = (value: unknown): number => must(value, (n) => Number.isSafeInteger(n) && (n as number) >= 0)
  const name = (value: unknown): string =>
    must(value, (text) => typeof text === 'string' && /^[\w-]+(\.car)?$/.test(text))
  const link = (value: unknown): Digest => must(ownDigest(asLink(value)), Boolean)
  const { type, version, versions, earlier, complete, packs, indexes, opening } = must<Doc>(fields, isMap)
  if (type !== 'catalog') throw malformed()
  if (version !== 1)
    throw new DataError('UNKNOWN_VERSION', "the site's catalog has a version that this release does not read")
  return {
    versions: list(versions).map((one) => {
      const { root, commit, sequence, time, tags, car, isDropped } = must<Doc>(one, isMap)
      return {
        ...{ root: link(root), commit: commit === undefined ? undefined : link(commit), time: count(time) },
        ...{
          sequence: sequence === undefined ? undefined : count(sequence),
          car: car === undefined ? undefined : name(car),
        },
        tags: list(tags).map((tag) => must<string>(tag, (text) => typeof text === 'string')),
        isDropped: isDropped === true || undefined,
      }
    }),
    earlier: earlier === undefined ? undefined : link(earlier),
    complete: complete === undefined ? undefined : link(complete),
    packs: list(packs).map((one) => ({ id: name(list(one)[0]), size: count(list(one)[1]) })),
    indexes: list(indexes).map((one) => {
      const { id, entries, homes, reach } = must<Doc>(one, isMap)
      return {
        id: name(id),
        entries: count(entries),
        homes: count(homes),
        reach: must(count(reach), (n) => (n as number) < 2 ** 18),
      }
    }),
    opening: must(opening, isBytes),
  }
}

/** Newest first. */
export async function allVersions(files: SiteFiles, { versions, earlier }: Catalog): Promise<SiteVersion[]> {
  return earlier ? [...versions, ...(await readCatalog(files, earlier)).versions] : versions
}
