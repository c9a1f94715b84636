/**
 * The CAR files that hold one version each. They lie beside the head, where earlier releases look for them, and so
 * among files that are not ours. Each is announced in the site's own folder, in case no head ever names it.
 */
import { DataError, NotFoundError } from '../../base/errors.js'
import { toUtf8 } from '../../base/text.js'
import { cidText, type Digest } from '../../codec/digest.js'
import { parseCatalogPath } from '../../store/hosted/head.js'
import { allVersions, readCatalog } from '../../store/site/catalog.js'
import type { SiteVersion } from '../../store/store.js'
import { type Destination, filesIn } from './destination.js'
import type { SiteFolder } from './site-folder.js'

const NOTICE_ENDING = '.pending'

export class WholeCars {
  /** Those that other publications began. Any that is in no version is left over. */
  readonly announced: string[]
  readonly #destination: Destination
  readonly #folder: string

  constructor(destination: Destination, { path, present }: SiteFolder) {
    this.#destination = destination
    this.#folder = path
    this.announced = present.flatMap((file) => /^(bafy\w+\.car)\.pending$/.exec(file.slice(path.length))?.[1] ?? [])
  }

  /** Named by its commit, a file never changes in a cache. But a slower publisher may be about to remove that name. */
  nameFor(commit: Digest, sequence: number, earlier: SiteVersion[]): string {
    const name = `${cidText(commit)}.car`
    return this.#unwanted(earlier).has(name) ? `${cidText(commit)}_${sequence}.car` : name
  }

  /** Returns the path of the notice, to remove once a head lists the file. */
  async write(name: string, content: AsyncIterable<Uint8Array>): Promise<string> {
    const notice = this.#folder + name + NOTICE_ENDING
    await this.#destination.write(notice, toUtf8('\n'))
    await this.#destination.write(name, content)
    // Another publisher may have won meanwhile, and cleared it away.
    await this.#destination.write(notice, toUtf8('\n'))
    return notice
  }

  /** What to remove once a head lists these versions. */
  async unused(versions: SiteVersion[]): Promise<string[]> {
    const unwanted = this.#unwanted(versions)
    if (unwanted.size === 0) return []
    const beside = await this.#destination.list('')
    // One that is only announced may be there in part.
    const unused = new Set([...beside, ...this.announced].filter((path) => unwanted.has(path)))
    const heads = beside.filter((path) => path.endsWith('.json') && path !== this.#destination.headName)
    for (const head of unused.size > 0 ? heads : []) for (const car of await this.#usedBy(head)) unused.delete(car)
    return [...unused]
  }

  #unwanted(versions: SiteVersion[]): Set<string> {
    const unwanted = new Set([...this.announced, ...versions.flatMap(({ car }) => car ?? [])])
    for (const car of keptCars(versions)) unwanted.delete(car)
    return unwanted
  }

  /** Heads in one folder share the file of a commit that both have published. */
  async #usedBy(headName: string): Promise<string[]> {
    const used: string[] = []
    try {
      const { blocks, catalog } = (await this.#destination.readHead(headName))?.head ?? {}
      if (blocks !== undefined) used.push(blocks)
      if (catalog === undefined) return used
      const { folder, digest } = parseCatalogPath(catalog)
      const files = filesIn(this.#destination, folder)
      used.push(...keptCars(await allVersions(files, await readCatalog(files, digest))))
    } catch (error) {
      const isNoHead = error instanceof DataError && error.code === 'NOT_A_DATABASE'
      if (!isNoHead && !(error instanceof NotFoundError)) throw error
    }
    return used
  }
}

function keptCars(versions: SiteVersion[]): string[] {
  return versions.flatMap(({ car, isDropped }) => (car && !isDropped ? car : []))
}
