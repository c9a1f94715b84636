/** The versions of a database, newest first: a site's publications, or else the commits. */
import type { CID, Commit, Database, PublishedVersion } from '../../main.js'
import { type LocalLog, type ShownStep, UNCOMMITTED } from '../messages.js'
import { cellOf } from './cells.js'
import { isAbsence } from './failure.js'

export interface Step {
  shown: ShownStep
  /** What `at` and `diff` take. */
  revision: CID
  commit?: CID
  isDropped?: boolean
  /** What it can be compared with, the likeliest first. The first step has none. */
  bases: { id: string; role: string }[]
}

const OWN_SIDE = 'where this database was before'

export class Timeline {
  readonly db: Database
  readonly steps: Step[]
  readonly #byId: Map<string, Step>
  #lacksMessages: boolean

  private constructor(db: Database, steps: Step[], lacksMessages: boolean) {
    this.db = db
    this.steps = steps
    this.#byId = new Map(steps.map((step) => [step.shown.id, step]))
    this.#lacksMessages = lacksMessages
  }

  static async of(db: Database, readLocalLog: () => Promise<LocalLog | undefined>): Promise<Timeline> {
    const versions = await db.versions()
    if (versions.length > 0) return new Timeline(db, stepsOfSite(versions), true)
    const [log, local] = await Promise.all([db.log(), readLocalLog()])
    const tags = local?.tags ?? (await db.listTags()).map(({ name, commit }) => ({ name, commit: commit.toString() }))
    const byId = new Map(log.map((commit) => [commit.cid.toString(), commit]))
    const steps = [...byId].map(([id, commit]): Step => {
      const names = tags.filter((tag) => tag.commit === id).map(({ name }) => cellOf(name))
      const { root, time, parents } = commit
      const shown = { id, root: root.toString(), time, tags: names, isMerge: parents.length > 1, ...textsOf(commit) }
      return { shown, revision: commit.cid, bases: basesOf(commit, byId, byId.get(local?.arrivedFrom[id] ?? '')) }
    })
    const latest = log.at(0)
    if (latest ? !latest.root.equals(db.root) : (await db.listCollections()).length > 0) {
      const shown = { id: UNCOMMITTED, root: db.root.toString(), message: cellOf('Changes in no commit'), tags: [] }
      const bases = latest ? [{ id: latest.cid.toString(), role: 'the latest commit' }] : []
      steps.unshift({ shown, revision: db.root, bases })
    }
    return new Timeline(db, steps, false)
  }

  /** The host may hold other commits, which nothing vouches for. */
  find(id: string | undefined): Step | undefined {
    return this.#byId.get(id ?? '')
  }

  /** A site's messages are in its commits, which take far longer to read than its list of versions. */
  async readMessages(): Promise<void> {
    if (!this.#lacksMessages) return
    const commits = new Map((await this.db.log()).map((commit) => [commit.cid.toString(), commit]))
    for (const { shown, commit } of this.steps) {
      const found = commits.get(commit?.toString() ?? '')
      if (found?.author) shown.author = cellOf(found.author)
      if (found?.message) shown.message = cellOf(`${shown.message.text}: ${found.message}`)
    }
    this.#lacksMessages = false
  }

  /** Whether the host has its contents. A site says so; a commit may have been pruned, or exported without them. */
  async holds({ revision, isDropped }: Step): Promise<boolean> {
    if (isDropped !== undefined) return !isDropped
    try {
      return Boolean(await this.db.at(revision))
    } catch (error) {
      if (isAbsence(error)) return false
      throw error
    }
  }
}

function stepsOfSite(versions: PublishedVersion[]): Step[] {
  // A root can be published twice, and sequences start again if the head is lost. The oldest keeps the plain name.
  const [ids, uses] = [new Map<PublishedVersion, string>(), new Map<string, number>()]
  for (const version of versions.toReversed()) {
    const name = (version.sequence ?? version.root).toString()
    const use = (uses.get(name) ?? 0) + 1
    uses.set(name, use)
    ids.set(version, use === 1 ? name : `${name}.${use}`)
  }
  const idOf = (version: PublishedVersion): string => ids.get(version)!
  let lastKept: PublishedVersion | undefined
  const steps = versions.toReversed().map((version, i, all): Step => {
    const { root, commit, sequence, time, tags, dropped: isDropped = false } = version
    const [previous, base] = [all[i - 1], lastKept ?? all[i - 1]]
    const role = base === previous ? 'the publication before it' : 'the last before it that is still published'
    if (!isDropped) lastKept = version
    const message = cellOf(sequence === undefined ? 'An earlier version' : `Version ${sequence}`)
    const shown = {
      id: idOf(version),
      root: root.toString(),
      message,
      time,
      tags: tags.map(cellOf),
      isPublication: true,
    }
    return { shown, revision: root, commit, isDropped, bases: i === 0 ? [] : [{ id: idOf(base), role }] }
  })
  return steps.reverse()
}

function textsOf({ message, author, parents }: Commit): Pick<ShownStep, 'message' | 'author'> {
  return {
    message: cellOf(message || (parents.length > 1 ? 'Merge' : 'No message')),
    author: author ? cellOf(author) : undefined,
  }
}

/** A merge's parents are in the order of their hashes, so only `from`, the local log's word, tells the sides apart. */
function basesOf({ parents }: Commit, log: Map<string, Commit>, from: Commit | undefined): Step['bases'] {
  const own = from && { id: from.cid.toString(), role: OWN_SIDE }
  const ids = parents.map(String)
  if (ids.length < 2) {
    const parent = ids.map((id) => ({ id, role: 'its parent' }))
    return own && !ids.includes(own.id) ? [...parent, own] : parent
  }
  const timeOf = (id: string): number => log.get(id)?.time.getTime() ?? 0
  const others = ids.filter((id) => id !== own?.id).sort((a, b) => timeOf(b) - timeOf(a))
  if (own) return [own, ...others.map((id) => ({ id, role: others.length > 1 ? 'a parent' : 'the other parent' }))]
  const unsure = "its later parent; nothing here records which side was this database's"
  return others.map((id, i) => ({ id, role: i === 0 ? unsure : 'its earlier parent' }))
}
