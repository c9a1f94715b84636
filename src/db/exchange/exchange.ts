/** Giving a database out and taking another in: `export`, `import`, `merge` and `restore`, once their arguments are checked. */
import { CID } from 'multiformats/cid'
import { DataError } from '../../base/errors.js'
import { hostFiles } from '../../base/platform.js'
import type { ByteSource } from '../../base/source.js'
import { Task } from '../../base/task.js'
import { toCid } from '../../codec/digest.js'
import { refuseIfConnected } from '../../engine/capture/outbox.js'
import type { Draft } from '../../engine/draft/draft.js'
import type { LocalRecords } from '../../engine/local/records.js'
import { localOf } from '../../engine/state/state.js'
import type { WriteQueue } from '../../engine/write/queue.js'
import type { Restoring } from '../../replica/history/commit.js'
import { type DefinitionChange, definitionChanges } from '../../replica/history/definitions.js'
import { changesBetween } from '../../replica/history/diff.js'
import { CommitGraph } from '../../replica/history/graph.js'
import { type Commit, describeCommit, readCommit, type StoredCommit } from '../../replica/history/history.js'
import { type Names, readNames } from '../../replica/history/names.js'
import { warnOfUncommittedCounters } from '../../replica/history/uncommitted.js'
import type { ImportOptions, MergeSettings } from '../../replica/merge/merge-options.js'
import { importInto, Merge, type MergeSummary, rehearse } from '../../replica/merge/merge.js'
import { restoreFrom } from '../../replica/restore.js'
import type { ExportSettings } from '../../replica/transfer/export-options.js'
import { type ExportSummary, writeExport } from '../../replica/transfer/export.js'
import { type Outgoing, prepareCopy } from '../../replica/transfer/outgoing.js'
import { type Incoming, openIncoming, receiveCar, receiveDatabase } from '../../replica/transfer/receive.js'
import { tagsToSend, takeTags } from '../../replica/transfer/tags.js'
import { layered } from '../../store/block-source.js'
import type { Head } from '../../store/store.js'
import { isOpen, type OpenDatabase, type Other, placeOfBranch } from './other.js'

export { openIncoming, receiveCar }

/** The history in an exported file. */
export interface CarInfo {
  /** The root that was exported. */
  root: CID
  /** Set if the file holds only what a holder of this root lacks. */
  since?: CID
  /** The commits in the file, newest first. */
  commits: Commit[]
}

/** Another database on its way into this one. */
export interface Intake<From = Other> {
  into: OpenDatabase
  from: From
  options: ImportOptions & { dryRun?: boolean }
  task: Task
}

export async function exportFile(db: OpenDatabase, location: string, settings: ExportSettings): Promise<ExportSummary> {
  const path = hostFiles().pathOf(location)
  const outgoing = await prepareCopy(db.queue, settings)
  const summary = { root: toCid(outgoing.commit.root), bytes: 0 }
  async function* counted(): AsyncGenerator<Uint8Array> {
    for await (const chunk of exported(db, outgoing, settings)) {
      summary.bytes += chunk.length
      yield chunk
    }
  }
  await hostFiles().write(path, counted())
  return summary
}

export async function* exportStream(db: OpenDatabase, settings: ExportSettings): AsyncGenerator<Uint8Array> {
  yield* exported(db, await prepareCopy(db.queue, settings), settings)
}

async function* exported(
  { origin }: OpenDatabase,
  outgoing: Outgoing,
  settings: ExportSettings,
): AsyncGenerator<Uint8Array> {
  if (settings.onWarning && !outgoing.recorded) await warnOfUncommittedCounters(outgoing.contents, settings.onWarning)
  yield* writeExport(outgoing, settings, settings.tags ? await tagsFor(outgoing, origin, settings) : undefined)
}

async function tagsFor(outgoing: Outgoing, origin: WriteQueue, { onWarning }: ExportSettings): Promise<Names> {
  const { snapshot, head } = await origin.states.latest()
  // A view's own source is older than some of the tags.
  return tagsToSend({ ...outgoing, source: layered(outgoing.source, snapshot) }, head.names, onWarning)
}

export async function describeCar(file: ByteSource | string): Promise<CarInfo> {
  const incoming = await receiveCar(file, {}, new Task())
  try {
    const source = incoming.blocksWith({ get: () => undefined })
    const [commits, reached] = [[] as StoredCommit[], new Set(incoming.commit && [incoming.commit])]
    for (const digest of reached) {
      if (!(await source.get(digest))) continue
      commits.push(await readCommit(source, digest))
      for (const parent of commits.at(-1)!.parents) reached.add(parent)
    }
    commits.sort((a, b) => (b.depth ?? 0) - (a.depth ?? 0) || b.time - a.time)
    const { root, since } = incoming
    return { root: toCid(root), ...(since && { since: toCid(since) }), commits: commits.map(describeCommit) }
  } finally {
    incoming.close()
  }
}

export function importAll(intake: Intake): Promise<MergeSummary> {
  return takeIn(intake, importInto, true)
}

export function restore(intake: Intake, how: Restoring): Promise<void> {
  return takeIn(intake, (draft, incoming) => restoreFrom(draft, incoming, how), true)
}

export async function merge(intake: Intake, settings: MergeSettings): Promise<MergeSummary> {
  const [{ into, from }, { onDefinition, onChange }] = [intake, settings]
  let redefined: DefinitionChange[] = []
  const tellDefinitions = async (): Promise<void> => {
    for (const change of redefined.splice(0)) await onDefinition!(change)
  }
  const merged = await takeIn(intake, async (draft, incoming) => {
    const before = draft.contents
    if (isOpen(from)) {
      const graph = new CommitGraph(incoming.blocksWith(draft.nodes.source))
      const tips = { ours: draft.commit ? [draft.commit] : [], theirs: [incoming.commit!] }
      const stores = { ours: into.queue.states.store, theirs: from.queue.states.store, place: into.place }
      await incoming.sender.findParting(graph, tips, stores)
    }
    const summary = await new Merge(draft, incoming, settings).run()
    if (onDefinition) redefined = await definitionChanges(before, draft.contents)
    if (!onChange) return summary
    await tellDefinitions()
    for await (const change of changesBetween(before, draft.contents, intake.task)) await onChange(change)
    return summary
  })
  // Not before the merge is saved, since it may be made again.
  await tellDefinitions()
  return merged
}

async function receive(
  from: Intake['from'],
  options: ImportOptions & { readsAll: boolean },
  task: Task,
): Promise<Incoming> {
  if (!isOpen(from)) return receiveCar(from, options, task)
  const isView = from.origin !== from.queue
  return receiveDatabase(from.queue, { place: isView ? await placeOfView(from) : from.place, isView }, options)
}

/**
 * What comes from one place is taken to follow what came from it before. Where there are names, a view may be of any
 * branch, so it has the place of the branch that is in just its state, or none.
 */
async function placeOfView({ queue, origin, place }: OpenDatabase): Promise<string | undefined> {
  const { states } = origin.main
  if (!place || !(await states.latest()).head.names) return place
  const { head, snapshot } = await states.rooted()
  const { root, commit } = (await queue.states.latest()).head
  const isAt = (other: Head): boolean => other.root === root && other.commit === commit
  const ofMain = origin.branch === undefined ? place : place.slice(0, -placeOfBranch('', origin.branch).length)
  if (isAt(head)) return ofMain
  for (const [name, named] of await readNames(snapshot, head.names))
    if (named.kind === 'branch' && isAt(named)) return placeOfBranch(ofMain, name)
}

async function takeIn<Result extends MergeSummary | void>(
  { into: { queue }, from, options, task }: Intake,
  work: (draft: Draft, incoming: Incoming) => Promise<Result>,
  readsAll = false,
): Promise<Result> {
  const refuse = (local: LocalRecords): Promise<void> => refuseIfConnected(local, 'merge, import or restore')
  await refuse(localOf(await queue.states.latest()))
  const incoming = await receive(from, { ...options, readsAll }, task)
  try {
    if (options.dryRun)
      return await rehearse(await queue.states.rooted(), (draft) => work(Object.assign(draft, { task }), incoming))
    return await queue.run(async (draft) => {
      await refuse(draft.local)
      const summary = await work(draft, incoming)
      if (summary) await takeTags(draft, incoming, options.onWarning)
      if (summary && !incoming.sender.isCommitted && options.onWarning)
        await warnOfUncommittedCounters(await openIncoming(incoming, draft.nodes.source), options.onWarning)
      await incoming.hashRest?.(task)
      // Any other merge commits the root that it reports.
      if (summary?.kind === 'up-to-date') await queue.states.checkpoint(true)
      return summary
    }, task)
  } catch (error) {
    // A damaged block is the likelier cause of what else is wrong with a file, such as a block that is missing.
    if (error instanceof DataError) await incoming.hashRest?.(task)
    throw error
  } finally {
    incoming.close()
  }
}
