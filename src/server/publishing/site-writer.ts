/** The files of one publication: its blocks, and a catalog of all that the site then holds. */
import type { Task } from '../../base/task.js'
import { toUtf8 } from '../../base/text.js'
import { type Digest, digestOf } from '../../codec/digest.js'
import type { Names } from '../../replica/history/names.js'
import { parseExportOptions } from '../../replica/transfer/export-options.js'
import { writeExport } from '../../replica/transfer/export.js'
import type { Outgoing } from '../../replica/transfer/outgoing.js'
import type { SignedHead } from '../../store/hosted/head.js'
import { allVersions, type Catalog, catalogName, emptyCatalog, encodeCatalog } from '../../store/site/catalog.js'
import type { SiteVersion } from '../../store/store.js'
import type { Destination } from './destination.js'
import { Packer } from './packer.js'
import { checkWhole, filesOf, PUBLISHED_FILE, type SiteFolder } from './site-folder.js'
import { dropped, splitVersions, tagged, tagsLeftOut, versionsOfCars } from './versions.js'

export class SiteWriter {
  /** What the publisher should hear, once `write` has ended. */
  readonly warnings: string[] = []
  readonly #destination: Destination
  readonly #last: SignedHead | undefined
  readonly #outgoing: Outgoing
  readonly #task: Task
  readonly #folder: SiteFolder
  #unused: string[] = []

  constructor(
    destination: Destination,
    folder: SiteFolder,
    last: SignedHead | undefined,
    outgoing: Outgoing,
    task: Task,
  ) {
    this.#destination = destination
    this.#last = last
    this.#outgoing = outgoing
    this.#task = task
    this.#folder = folder
  }

  /** Returns the catalog's path. */
  async write(
    version: SiteVersion,
    names: Names,
    { keep = Infinity, untag = [] }: { keep?: number; untag?: readonly string[] },
  ): Promise<string> {
    const [destination, outgoing, { path: folder, files, present, latest }] = [
      this.#destination,
      this.#outgoing,
      this.#folder,
    ]
    checkWhole(this.#folder, this.#last, destination.name)
    const old = latest?.catalog ?? emptyCatalog()
    const earlier = await this.#withUnlistedCars(await allVersions(files, old))
    const versions = dropped(tagged([version, ...earlier], names, untag), keep)
    this.warnings.push(...tagsLeftOut(versions, names))

    if (version.car) {
      const settings = { ...parseExportOptions({ format: 'indexed', history: false }), task: this.#task }
      await destination.write(version.car, writeExport(outgoing, settings))
    }
    const isPacked = ({ car, isDropped }: SiteVersion): boolean => !car && !isDropped
    const kept = versions.slice(1).filter(isPacked)
    const write = (name: string, bytes: Uint8Array): Promise<void> => destination.write(folder + name, bytes)
    const how = { isNew: !version.car, prunes: kept.length < earlier.filter(isPacked).length }
    const blocks = await new Packer(files, write, old, outgoing, this.#task).run(kept, how)

    const writeCatalog = async (contents: Catalog, written?: Digest): Promise<Digest> => {
      const bytes = encodeCatalog(contents)
      const digest = digestOf(bytes)
      if (digest !== written) await write(catalogName(digest), bytes)
      return digest
    }
    const [recent, older] = splitVersions(versions, old)
    const catalog: Catalog = { ...blocks, versions: recent }
    if (older.length > 0) catalog.earlier = await writeCatalog({ ...emptyCatalog(), versions: older }, old.earlier)
    const digest = await writeCatalog(catalog)
    // Readers of the last head may be in the middle of a query, but dropped data must go at once.
    const spared = latest && !how.prunes ? filesOf(old, latest.digest) : []
    const used = new Set([...filesOf(catalog, digest), ...spared, PUBLISHED_FILE].map((name) => folder + name))
    this.#unused = [...present.filter((path) => !used.has(path)), ...(await this.#unusedCars(versions))]
    return folder + catalogName(digest)
  }

  /** Call it once the head has moved. */
  async finish(): Promise<void> {
    const path = this.#folder.path + PUBLISHED_FILE
    if (!this.#folder.present.includes(path)) await this.#destination.write(path, toUtf8('\n'))
    await this.#destination.remove(this.#unused)
  }

  async #unusedCars(versions: SiteVersion[]): Promise<string[]> {
    const unused = new Set(versions.flatMap(({ car, isDropped }) => (isDropped && car) || []))
    for (const { car, isDropped } of versions) if (car && !isDropped) unused.delete(car)
    return unused.size > 0 ? (await this.#destination.list('')).filter((path) => unused.has(path)) : []
  }

  async #withUnlistedCars(listed: SiteVersion[]): Promise<SiteVersion[]> {
    const last = this.#last
    if (!last || (last.catalog && this.#folder.latest)) return listed
    const cars = await versionsOfCars(this.#destination, last, this.#outgoing.source)
    return [...cars.filter(({ car }) => !listed.some((version) => version.car === car)), ...listed]
  }
}
