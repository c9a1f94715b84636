/** The list of a site's versions, from one publication to the next. */
import { invalidArgument, option, unlessDamaged } from '../../base/errors.js'
import { cidIn, ownDigest } from '../../codec/digest.js'
import { readCommit } from '../../replica/history/history.js'
import type { Names } from '../../replica/history/names.js'
import type { BlockSource } from '../../store/block-source.js'
import type { SignedHead } from '../../store/hosted/head.js'
import type { Catalog } from '../../store/site/catalog.js'
import type { SiteVersion } from '../../store/store.js'
import type { Destination } from './destination.js'

/** A catalog is written each time, so past this many its versions move to the file of earlier ones. Tests lower it. */
export const RECENT_LIMIT = { versions: 32 }
const MAX_NAMED = 5

/** Tags stay on a site until `untag` names them or they move, so that a copy which lacks them drops nothing that was cited. */
export function tagged(versions: SiteVersion[], names: Names, untag: readonly string[]): SiteVersion[] {
  const owners = new Map(versions.flatMap((version) => version.tags.map((tag) => [tag, version] as const)))
  for (const tag of untag) {
    if (names.get(tag)?.kind === 'tag')
      throw invalidArgument(`${option('untag')}: drop the tag "${tag}" in the database first`)
    owners.delete(tag)
  }
  for (const [tag, { kind, root }] of names) {
    const owner =
      kind === 'tag' &&
      owners.get(tag)?.root !== root &&
      versions.find((version) => version.root === root && !version.isDropped)
    if (owner) owners.set(tag, owner)
  }
  const tags = new Map(versions.map((version): [SiteVersion, string[]] => [version, []]))
  for (const [tag, owner] of owners) tags.get(owner)!.push(tag)
  return versions.map((version) => ({ ...version, tags: tags.get(version)!.sort() }))
}

/** A warning, if the database has tags that a reader of the site would not find at the same roots. */
export function tagsLeftOut(versions: SiteVersion[], names: Names): string[] {
  const published = new Map(versions.flatMap(({ root, tags }) => tags.map((tag) => [tag, root] as const)))
  const left = [...names].flatMap(([name, { kind, root }]) =>
    kind === 'tag' && published.get(name) !== root ? `"${name}"` : [],
  )
  const more = left.length > MAX_NAMED ? ` and ${left.length - MAX_NAMED} more` : ''
  const list = left.slice(0, MAX_NAMED).join(', ') + more
  return left.length > 0 ? [`these tags do not reach the site, since their roots are not published there: ${list}`] : []
}

/** These are warnings and not errors, so that a publication which failed after its head had moved can be run again. */
export function tagsNotThere(versions: SiteVersion[], untag: readonly string[]): string[] {
  const absent = untag.filter((tag) => !versions.some(({ tags }) => tags.includes(tag)))
  return absent.map((tag) => `${option('untag')}: the site has no tag "${tag}"`)
}

/** It goes by roots, so that publishing the same data again pushes out nothing. */
export function dropped(versions: SiteVersion[], keep: number): SiteVersion[] {
  const kept = new Set([...new Set(versions.map(({ root }) => root))].slice(0, keep))
  for (const { root, tags } of versions) if (tags.length > 0) kept.add(root)
  return versions.map((version) => (kept.has(version.root) ? version : { ...version, isDropped: true }))
}

/** The versions for the new catalog itself, and those for the file of earlier ones, which so changes seldom. */
export function splitVersions(versions: SiteVersion[], last: Catalog): [recent: SiteVersion[], older: SiteVersion[]] {
  const count = last.versions.length < RECENT_LIMIT.versions ? last.versions.length + 1 : 1
  return [versions.slice(0, count), versions.slice(count)]
}

/** A site of an earlier release has a CAR for each version, named by its commit, and no list. */
export async function versionsOfCars(
  destination: Destination,
  last: SignedHead,
  source: BlockSource,
): Promise<SiteVersion[]> {
  const versions: SiteVersion[] = []
  for (const car of await destination.list('')) {
    const commit = ownDigest(cidIn(/^(bafy\w+)\.car$/.exec(car)?.[1] ?? ''))
    const known = commit && (await unlessDamaged(() => readCommit(source, commit)))
    if (car === last.blocks)
      versions.push({
        root: last.root,
        commit: last.commit,
        sequence: last.sequence,
        time: known ? known.time : Date.now(),
        tags: [],
        car,
      })
    else if (known) versions.push({ root: known.root, commit, time: known.time, tags: [], car })
  }
  return versions.sort((a, b) => (b.sequence ?? 0) - (a.sequence ?? 0) || b.time - a.time)
}
