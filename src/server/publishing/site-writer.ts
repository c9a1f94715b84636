/** The files of one publication: its blocks, and a catalog of all that the site then holds. */
import { LimitError } from '../../base/errors.js'
import type { Task } from '../../base/task.js'
import { toUtf8 } from '../../base/text.js'
import { type Digest, digestOf } from '../../codec/digest.js'
import type { Names } from '../../replica/history/names.js'
import { parseExportOptions } from '../../replica/transfer/export-options.js'
import { writeExport } from '../../replica/transfer/export.js'
import type { Outgoing } from '../../replica/transfer/outgoing.js'
import type { SignedHead } from '../../store/hosted/head.js'
import {
  allVersions,
  type Catalog,
  CATALOG_LIMIT,
  catalogName,
  emptyCatalog,
  encodeCatalog,
} from '../../store/site/catalog.js'
import type { SiteVersion } from '../../store/store.js'
import type { Destination } from './destination.js'
import { newFileId } from './index-writer.js'
import { Packer } from './packer.js'
import { checkWhole, filesOf, PUBLISHED_FILE, type SiteFolder } from './site-folder.js'
import { dropped, splitVersions, tagged, tagsLeftOut, tagsNotThere, versionsOfCars } from './versions.js'
import { WholeCars } from './whole-cars.js'

export class SiteWriter {
  /** What the publisher should hear, once `write` has ended. */
  readonly warnings: string[] = []
  readonly #destination: Destination
  readonly #last: SignedHead | undefined
  readonly #outgoing: Outgoing
  readonly #task: Task
  readonly #folder: SiteFolder
  readonly #cars: WholeCars
  #unusedCars: string[] = []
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
    this.#cars = new WholeCars(destination, folder)
  }

  /** Returns the paths of the catalog and, if the version `isWhole`, of its CAR. */
  async write(
    version: SiteVersion & { sequence: number },
    isWhole: boolean,
    names: Names,
    { keep = Infinity, untag = [] }: { keep?: number; untag?: readonly string[] },
  ): Promise<{ catalog: string; car?: string }> {
    const [destination, outgoing, { path: folder, files, present, latest }] = [
      this.#destination,
      this.#outgoing,
      this.#folder,
    ]
    checkWhole(this.#folder, this.#last, destination.name)
    const old = latest?.catalog ?? emptyCatalog()
    const listed = await allVersions(files, old)
    const earlier = await this.#withUnlistedCars(listed)
    const car = isWhole ? this.#cars.nameFor(outgoing.commit.digest, version.sequence, earlier) : undefined
    const versions = dropped(tagged([{ ...version, car }, ...earlier], names, untag), keep)
    this.warnings.push(...tagsLeftOut(versions, names), ...tagsNotThere(earlier, untag))

    const settings = { ...parseExportOptions({ format: 'indexed', history: false }), task: this.#task }
    const notices = car ? [await this.#cars.write(car, writeExport(outgoing, settings))] : []
    const isPacked = ({ car, isDropped }: SiteVersion): boolean => !car && !isDropped
    const kept = versions.slice(1).filter(isPacked)
    const write = (name: string, bytes: Uint8Array): Promise<void> => destination.write(folder + name, bytes)
    const how = { isNew: !isWhole, prunes: kept.length < earlier.filter(isPacked).length }
    const blocks = await new Packer(files, write, old, outgoing, this.#task).run(kept, how)

    const writeCatalog = async (contents: Catalog): Promise<Digest> => {
      const bytes = encodeCatalog(contents)
      if (bytes.length > CATALOG_LIMIT.bytes)
        throw new LimitError(`${destination.name} has more versions than readers can list; go on at another address`)
      const digest = digestOf(bytes)
      await write(catalogName(digest), bytes)
      return digest
    }
    const [recent, older] = splitVersions(versions, old)
    const catalog: Catalog = { ...blocks, versions: recent, earlier: old.earlier }
    // The same list may come again, and a slower publisher may be about to remove its file.
    if (!isSameList(older, listed.slice(old.versions.length)))
      catalog.earlier = await writeCatalog({ ...emptyCatalog(), versions: older, nonce: newFileId() })
    const digest = await writeCatalog(catalog)
    // Readers of the last head may be in the middle of a query, but dropped data must go at once.
    const spared = latest && !how.prunes ? filesOf(old, latest.digest) : []
    const used = new Set([...filesOf(catalog, digest), ...spared, PUBLISHED_FILE].map((name) => folder + name))
    this.#unused = [...new Set([...present, ...notices])].filter((path) => !used.has(path))
    this.#unusedCars = await this.#cars.unused(versions)
    return { catalog: folder + catalogName(digest), car }
  }

  /** Call it once the head has moved. */
  async finish(): Promise<void> {
    const path = this.#folder.path + PUBLISHED_FILE
    if (!this.#folder.present.includes(path)) await this.#destination.write(path, toUtf8('\n'))
    // Their notices must outlast them.
    await this.#destination.remove(this.#unusedCars)
    await this.#destination.remove(this.#unused)
  }

  async #withUnlistedCars(listed: SiteVersion[]): Promise<SiteVersion[]> {
    const last = this.#last
    if (!last || (last.catalog && this.#folder.latest)) return listed
    const cars = await versionsOfCars(this.#destination, last, this.#outgoing.source)
    const isUnfinished = (car: string): boolean => car !== last.blocks && this.#cars.announced.includes(car)
    return [
      ...cars.filter(({ car }) => !isUnfinished(car!) && !listed.some((version) => version.car === car)),
      ...listed,
    ]
  }
}

function isSameList(...lists: [SiteVersion[], SiteVersion[]]): boolean {
  const [a, b] = lists.map((versions) => digestOf(encodeCatalog({ ...emptyCatalog(), versions })))
  return a === b
}
