/** The files of one publication: its blocks, and a catalog of all that the site then holds. */
import { invalidArgument, option } from '../../base/errors.js'
import type { Task } from '../../base/task.js'
import { type Digest, digestOf } from '../../codec/digest.js'
import type { Names } from '../../replica/history/names.js'
import { parseExportOptions } from '../../replica/transfer/export-options.js'
import { writeExport } from '../../replica/transfer/export.js'
import type { Outgoing } from '../../replica/transfer/outgoing.js'
import { parseCatalogPath, type SignedHead } from '../../store/hosted/head.js'
import { partNames } from '../../store/site/block-index.js'
import {
  allVersions,
  type Catalog,
  CATALOG_ENDING,
  catalogName,
  emptyCatalog,
  encodeCatalog,
  packName,
  readCatalog,
  type SiteFiles,
} from '../../store/site/catalog.js'
import type { SiteVersion } from '../../store/store.js'
import { type Destination, filesIn } from './destination.js'
import { Packer } from './packer.js'
import { dropped, splitVersions, tagged, versionsOfCars } from './versions.js'

export class SiteWriter {
  readonly #destination: Destination
  readonly #last: SignedHead | undefined
  readonly #outgoing: Outgoing
  readonly #task: Task
  /** Each head in a folder has its own. */
  readonly #folder: string
  readonly #files: SiteFiles
  #unused: string[] = []

  constructor(destination: Destination, last: SignedHead | undefined, outgoing: Outgoing, task: Task) {
    this.#destination = destination
    this.#last = last
    this.#outgoing = outgoing
    this.#task = task
    const stem = destination.headName
      .slice(0, -'.json'.length)
      .replace(/[^\w-]/g, (letter) => `_${letter.charCodeAt(0)}`)
    this.#folder = last?.catalog ? parseCatalogPath(last.catalog).folder : `${stem}.files/`
    this.#files = filesIn(destination, this.#folder)
  }

  /** Returns the catalog's path. */
  async write(
    version: SiteVersion,
    names: Names,
    { keep = Infinity, untag = [] }: { keep?: number; untag?: readonly string[] },
  ): Promise<string> {
    const [destination, last, outgoing] = [this.#destination, this.#last, this.#outgoing]
    // Whoever writes a file after this listing either builds on our head, or will find that it has moved.
    const present = await destination.list(this.#folder)
    const lastDigest = last?.catalog
      ? parseCatalogPath(last.catalog).digest
      : last
        ? undefined
        : await this.#orphanedCatalog(present, version.sequence!)
    const old = lastDigest ? await readCatalog(this.#files, lastDigest) : emptyCatalog()
    const earlier = lastDigest
      ? await allVersions(this.#files, old)
      : last
        ? await versionsOfCars(destination, last, outgoing.source)
        : []
    const versions = dropped(tagged([version, ...earlier], names, untag), keep)

    if (version.car) {
      const settings = { ...parseExportOptions({ format: 'indexed', history: false }), task: this.#task }
      await destination.write(version.car, writeExport(outgoing, settings))
    }
    const isPacked = ({ car, isDropped }: SiteVersion): boolean => !car && !isDropped
    const kept = versions.slice(1).filter(isPacked)
    const write = (name: string, bytes: Uint8Array): Promise<void> => destination.write(this.#folder + name, bytes)
    const how = { isNew: !version.car, prunes: kept.length < earlier.filter(isPacked).length }
    const blocks = await new Packer(this.#files, write, old, outgoing, this.#task).run(kept, how)

    const writeCatalog = (bytes: Uint8Array): Promise<Digest> =>
      write(catalogName(digestOf(bytes)), bytes).then(() => digestOf(bytes))
    const catalog = { ...blocks, ...(await splitVersions(versions, old, writeCatalog)) }
    const digest = await writeCatalog(encodeCatalog(catalog))
    // Readers of the last head may be in the middle of a query, but dropped data must go at once.
    const spared = lastDigest && !how.prunes ? filesOf(old, lastDigest) : []
    const used = new Set([...filesOf(catalog, digest), ...spared].map((name) => this.#folder + name))
    this.#unused = [...present.filter((path) => !used.has(path)), ...(await this.#unusedCars(versions))]
    return this.#folder + catalogName(digest)
  }

  /** Call it once the head has moved. */
  removeUnused(): Promise<void> {
    return this.#destination.remove(this.#unused)
  }

  async #unusedCars(versions: SiteVersion[]): Promise<string[]> {
    const unused = new Set(versions.flatMap(({ car, isDropped }) => (isDropped && car) || []))
    for (const { car, isDropped } of versions) if (car && !isDropped) unused.delete(car)
    return unused.size > 0 ? (await this.#destination.list('')).filter((path) => unused.has(path)) : []
  }

  /** With no head, the files are those of a first publication that stopped, or else the head has been lost. */
  async #orphanedCatalog(present: string[], sequence: number): Promise<Digest | undefined> {
    const found: { digest: Digest; latest: number; hasPacks: boolean }[] = []
    for (const path of present.filter((each) => each.endsWith(CATALOG_ENDING))) {
      const { digest } = parseCatalogPath(path)
      const { versions, packs } = await readCatalog(this.#files, digest)
      found.push({ digest, latest: versions[0]?.sequence ?? 0, hasPacks: packs.length > 0 })
    }
    const [newest] = found.sort((a, b) => b.latest - a.latest)
    if (newest && newest.latest < sequence) return newest.digest
    if (!newest?.hasPacks || newest.latest === 1) return undefined
    const advice = `to carry on, give ${option('sequence', newest.latest + 1)}; to start anew, remove that folder`
    throw invalidArgument(
      `${this.#destination.name} is gone, and publishing would drop the versions in ${this.#folder}; ${advice}`,
    )
  }
}

function filesOf({ earlier, packs, indexes }: Catalog, digest: Digest): string[] {
  return [
    ...(earlier ? [digest, earlier] : [digest]).map(catalogName),
    ...packs.map(packName),
    ...indexes.flatMap(partNames),
  ]
}
