/** The versions of a published site. */
import { CID } from 'multiformats/cid'
import { NotFoundError, unlessRefused } from '../../base/errors.js'
import { parseRoot, toCid } from '../../codec/digest.js'
import type { StateReader } from '../../engine/state/state-reader.js'
import type { Names } from '../../replica/history/names.js'
import { dateIn } from '../../replica/history/revisions.js'
import type { Head, Site } from '../../store/store.js'

/** One publication. */
export interface PublishedVersion {
  /** The root that was published. */
  root: CID
  /** Its commit, if the publisher could make one. */
  commit?: CID
  /** That of its head. It is not known for most versions that an earlier release published. */
  sequence?: number
  /** When it was published. */
  time: Date
  /** The publisher's tags for it. */
  tags: string[]
  /** Set if it is no longer published. */
  dropped?: true
}

export async function versions(states: StateReader): Promise<PublishedVersion[]> {
  const all = (await (await states.latest()).snapshot.site?.versions()) ?? []
  return all.map(({ root, commit, sequence, time, tags, isDropped }) => ({
    root: toCid(root),
    ...(commit && { commit: toCid(commit) }),
    ...(sequence !== undefined && { sequence }),
    time: new Date(time),
    tags: [...tags],
    ...(isDropped && { dropped: true }),
  }))
}

/** A site has no block of names. Its versions carry its tags. */
export async function tagsOf(site: Site): Promise<Names> {
  const tags = (await site.versions()).flatMap(({ tags, commit, root }) =>
    commit ? tags.map((tag) => [tag, { kind: 'tag', commit, root }] as const) : [],
  )
  return new Map(tags.sort(([a], [b]) => (a < b ? -1 : 1)))
}

/** The version that a root, a commit, a tag or a date names, made ready to read. A date means what the site showed then. */
export async function findVersion(site: Site, revision: unknown): Promise<Head | undefined> {
  const digest = unlessRefused(() => parseRoot(revision))
  const all = await site.versions()
  const date = dateIn(revision)
  const version =
    all.find(
      ({ root, commit, tags }) => root === digest || (commit && commit === digest) || tags.includes(revision as string),
    ) ??
    (date && all.find(({ time }) => time <= date.getTime()))
  if (date && !version)
    throw new NotFoundError('NOT_FOUND', `the site lists no version from before ${date.toISOString()}`)
  if (version) await site.reach(version.root)
  return version && { root: version.root, commit: version.commit }
}
