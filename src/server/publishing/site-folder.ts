/** The folder beside a head that has its catalogs, packs and indexes, as a publication finds it. */
import { invalidArgument, NotFoundError } from '../../base/errors.js'
import { cidText, type Digest } from '../../codec/digest.js'
import { parseCatalogPath, type SignedHead } from '../../store/hosted/head.js'
import { partNames } from '../../store/site/block-index.js'
import {
  allVersions,
  type Catalog,
  CATALOG_ENDING,
  catalogName,
  packName,
  readCatalog,
  type SiteFiles,
} from '../../store/site/catalog.js'
import { type Destination, filesIn } from './destination.js'

/** Written once a head has named the folder. It tells a lost head from a first publication that did not finish. */
export const PUBLISHED_FILE = 'published'

export interface SiteFolder {
  /** Ends in `/`. Each head has its own. */
  path: string
  files: SiteFiles
  /** Whoever writes a file after this listing either builds on our head, or will find that it has moved. */
  present: string[]
  /** The catalog to go on from. */
  latest?: StoredCatalog
}

interface StoredCatalog {
  digest: Digest
  catalog: Catalog
}

/** A head may be lost, or be rewritten by a release that knows no catalog. The versions then go on from the newest one. */
export async function findSiteFolder(destination: Destination, last: SignedHead | undefined): Promise<SiteFolder> {
  const named = last?.catalog ? parseCatalogPath(last.catalog) : undefined
  const stem = destination.headName.slice(0, -'.json'.length).replace(/[^\w-]/g, (letter) => `_${letter.charCodeAt(0)}`)
  const path = named?.folder ?? `${stem}.files/`
  const [files, present] = [filesIn(destination, path), await destination.list(path)]
  const found: StoredCatalog[] = []
  const wasPublished = present.includes(path + PUBLISHED_FILE)
  const isWanted = (file: string): boolean =>
    named ? file === last?.catalog : wasPublished && file.endsWith(CATALOG_ENDING)
  for (const file of present.filter(isWanted)) {
    const { digest } = parseCatalogPath(file)
    found.push({ digest, catalog: await readCatalog(files, digest) })
  }
  return { path, files, present, latest: found.length > 1 ? await newestOf(found, files, path) : found[0] }
}

/**
 * Each publication lists one more version than the last, so the longest list is the newest. Times depend on the publishers'
 * clocks, and sequences may have started again. A wrong choice would remove the files of a published version.
 */
async function newestOf(found: StoredCatalog[], files: SiteFiles, path: string): Promise<StoredCatalog> {
  const lengths = await Promise.all(found.map(async ({ catalog }) => (await allVersions(files, catalog)).length))
  const most = Math.max(...lengths)
  const longest = found.filter((_, i) => lengths[i] === most)
  const rootOf = ({ catalog }: StoredCatalog): Digest => catalog.versions[0].root
  if (longest.some((one) => rootOf(one) !== rootOf(longest[0]))) {
    const rivals = longest.map((one) => `${path}${catalogName(one.digest)} (root ${cidText(rootOf(one))})`)
    throw invalidArgument(
      `the head names no catalog, and any of these may be the published one: ${rivals.join(', ')}; put the head back, or remove the others`,
    )
  }
  // An interrupted publication may leave a file of earlier versions, which has the same list and no packs.
  return longest.sort((a, b) => b.catalog.packs.length - a.catalog.packs.length)[0]
}

/** New packs hold only what the old ones lack, so building on a site that has lost a file would give an unreadable version. */
export function checkWhole({ path, present, latest }: SiteFolder, last: SignedHead | undefined, head: string): void {
  const needed = latest ? filesOf(latest.catalog, latest.digest).map((name) => path + name) : []
  const held = new Set(present)
  // Programs that publish whole CAR files may keep nothing but the head from one time to the next.
  if (last?.catalog && (last.isPacked || held.has(path + PUBLISHED_FILE))) needed.push(last.catalog)
  const lost = needed.find((file) => !held.has(file))
  if (lost === undefined) return
  const advice = `put it back, or remove ${path} and the head to start anew without the earlier versions`
  throw new NotFoundError('NOT_FOUND', `the site of ${head} has lost ${lost}; ${advice}`)
}

export function filesOf({ earlier, packs, indexes }: Catalog, digest: Digest): string[] {
  return [
    ...(earlier ? [digest, earlier] : [digest]).map(catalogName),
    ...packs.map(packName),
    ...indexes.flatMap(partNames),
  ]
}
