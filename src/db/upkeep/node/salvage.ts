/** Chooses the newest whole state of a folder whose journal is lost or damaged, and restarts the folder there. */
import type { CID } from 'multiformats/cid'
import { corrupt, NotFoundError } from '../../../base/errors.js'
import type { Task } from '../../../base/task.js'
import { type Digest, toCid } from '../../../codec/digest.js'
import type { StoredCommit } from '../../../replica/history/history.js'
import { Folder, LATEST_FORMAT } from '../../../store/folder/files/folder.js'
import { scanPack } from '../../../store/folder/files/pack-scan.js'
import { DamagedFolder } from '../../../store/folder/salvage/damaged-folder.js'
import { needsFormat3, sameHead } from '../../../store/head.js'
import { encodeLogRecord, Ledger } from '../../../store/log/ledger.js'
import type { Head } from '../../../store/store.js'
import { type DocumentWrite, isToDocument } from '../../../store/write-log.js'
import { Wholeness } from '../wholeness.js'
import { settleFolder } from './backup.js'
import { RootFinder } from './root-finder.js'

/** What `salvage` did. */
export interface SalvageSummary {
  /** What was wrong. */
  damage: string
  /** The folder's root from now on. */
  root: CID
  /** Later roots that the folder names, newest first, and that could not be used because blocks are lost or damaged. */
  passedOver: CID[]
  /** The latest commit of the history that was salvaged, if any was. */
  commit?: CID
  /** How many writes were read from the journal and applied to the last whole tree. */
  loggedWrites: number
  /** Set if what `connect` keeps beside the documents was lost: a device's unsent writes, or a server's marks of those it took. */
  lostLocalRecords?: true
  /** Set if the tags and branches were lost. */
  lostNames?: true
  /** The paths at which damaged files are kept. Nothing reads or removes them. */
  setAside: string[]
}

/** A bare root is one that no record or note names, so that its history is not known. */
type Candidate = Head & { isBare?: boolean }

export async function salvage(path: string, task: Task): Promise<SalvageSummary | undefined> {
  const folder = new Folder(path)
  const damage = DamagedFolder.damageOf(folder)
  if (!damage && !folder.currentJournal()) throw new NotFoundError('NOT_FOUND', `there is no database at ${path}`)
  if (!damage) return undefined
  const damaged = new DamagedFolder(folder)
  try {
    const finder = new RootFinder(task)
    task.begin('searching', 'blocks')
    const { candidates, damagedPacks } = await search(damaged, finder)
    task.begin('checking', 'entries')
    const wholeness = new Wholeness(damaged.blocks, task)
    const found = await firstWhere(candidates, ({ root }) => wholeness.ofTree(root))
    if (!found)
      throw corrupt(
        `${damage}, and there is nothing to salvage: no whole root is left in the folder; restore it from a backup or an export`,
      )
    const commit = await firstWhere(tipsFor(found, finder.commits), (tip) => wholeness.ofHistory(tip))
    const pins = found.pins && (await wholeness.ofPins(found.pins)) ? found.pins : undefined
    const local = found.local && (await wholeness.ofTree(found.local)) ? found.local : undefined
    const names = found.names && (await wholeness.ofNames(found.names)) ? found.names : undefined
    // If no head is left to say why the folder has its format, either may have been there.
    const isUnknown = folder.formatVersion() === LATEST_FORMAT && !candidates.some(needsFormat3)
    const lostLocalRecords = !local && (isUnknown || candidates.some((head) => head.local))
    const lostNames = !names && (isUnknown || candidates.some((head) => head.names))
    const logged = damaged.remains.heads.findLast(({ head }) => sameHead(head, found))?.log ?? []
    const writes = writesIn(logged).filter(isToDocument)
    // The latest changes to records would pass for all of them.
    const log = !lostLocalRecords ? logged : writes.length > 0 ? [encodeLogRecord(writes)] : []
    task.throwIfAborted()
    const setAside = await damaged.restart({ root: found.root, commit, pins, local, names }, log, damagedPacks)
    const root = toCid(await settleFolder(folder.path))
    const later = candidates.slice(0, candidates.indexOf(found)).filter(({ isBare }) => !isBare)
    const passedOver = [...new Set(later.map((head) => head.root))].map((digest) => toCid(digest))
    return {
      damage,
      root,
      passedOver,
      ...(commit && { commit: toCid(commit) }),
      loggedWrites: writes.length,
      ...(lostLocalRecords && { lostLocalRecords }),
      ...(lostNames && { lostNames }),
      setAside,
    }
  } finally {
    damaged.close()
  }
}

/** The candidates are newest first. Format 1 left no notes, so there the order of its files and blocks has to serve. */
async function search(
  { packs, remains }: DamagedFolder,
  finder: RootFinder,
): Promise<{ candidates: Candidate[]; damagedPacks: string[] }> {
  const listed = new Set(remains.heads.flatMap((recorded) => recorded.packs))
  const [inListed, inUnlisted]: Digest[][][] = [[], []]
  const damagedPacks: string[] = []
  for (const { id, file } of packs) {
    const [before, group] = [finder.damagedBytes, listed.has(id) ? inListed : inUnlisted]
    group.unshift(await finder.read(scanPack(file)))
    if (finder.damagedBytes > before) damagedPacks.push(id)
  }
  const inJournal = await finder.read(remains.blocks)
  const bare = (nodes: Digest[]): Candidate[] =>
    nodes.filter((node) => finder.isRoot(node)).map((root) => ({ root, isBare: true }))
  const recorded = remains.heads.map(({ head }) => head).reverse()
  // Roots that follow the last sound record's are in damaged records, or in packs that only such a record listed.
  const known = new Set(recorded.map(({ root }) => root))
  const firstKnown = inJournal.findIndex((node) => known.has(node))
  const later = remains.hasLatest
    ? []
    : [...(firstKnown < 0 ? inJournal : inJournal.slice(0, firstKnown)), ...inUnlisted.flat()]
  const candidates = [
    ...(remains.hasLatest ? recorded.slice(0, 1) : []),
    ...finder.notes
      .toSorted((a, b) => a.time - b.time)
      .map(({ head }) => head)
      .reverse(),
    ...bare(later),
    ...recorded,
    ...bare([...inJournal, ...inListed.flat(), ...inUnlisted.flat()]),
    ...newestFirst(finder.commits).map(({ root, digest }) => ({ root, commit: digest })),
  ]
  return { candidates, damagedPacks }
}

/** The commits that a history could end with, best first. */
function tipsFor({ commit, isBare }: Candidate, commits: StoredCommit[]): Digest[] {
  if (!commit && !isBare) return []
  const until = commits.find(({ digest }) => digest === commit)?.time ?? Infinity
  const earlier = newestFirst(commits.filter(({ time }) => time <= until)).map(({ digest }) => digest)
  return commit ? [commit, ...earlier] : earlier
}

/** Of commits made in the same millisecond, a parent comes after the one that has no child. */
function newestFirst(commits: StoredCommit[]): StoredCommit[] {
  const parents = new Set(commits.flatMap((commit) => commit.parents))
  return commits.toSorted((a, b) => b.time - a.time || Number(parents.has(a.digest)) - Number(parents.has(b.digest)))
}

async function firstWhere<T>(items: T[], test: (item: T) => Promise<boolean>): Promise<T | undefined> {
  for (const item of items) if (await test(item)) return item
  return undefined
}

function writesIn(log: Uint8Array[]): DocumentWrite[] {
  const ledger = new Ledger()
  for (const body of log) ledger.apply(body)
  return ledger.log.writes
}
