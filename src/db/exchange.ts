/** Giving a database out and taking another in: `export`, `import`, `merge` and `restore`, once their arguments are checked. */
import { hostFiles } from '../base/platform.js'
import type { ByteSource } from '../base/source.js'
import type { Task } from '../base/task.js'
import { toCid } from '../codec/digest.js'
import { refuseIfConnected } from '../engine/capture/outbox.js'
import type { Draft } from '../engine/draft/draft.js'
import type { LocalRecords } from '../engine/local/records.js'
import { localOf } from '../engine/state/state.js'
import { WriteQueue } from '../engine/write/queue.js'
import { CommitGraph } from '../replica/history/graph.js'
import { warnOfUncommittedCounters } from '../replica/history/uncommitted.js'
import type { ImportOptions, MergeSettings } from '../replica/merge/merge-options.js'
import { importInto, Merge, type MergeSummary, rehearse } from '../replica/merge/merge.js'
import { restoreFrom } from '../replica/restore.js'
import type { ExportSettings } from '../replica/transfer/export-options.js'
import { type ExportSummary, writeExport } from '../replica/transfer/export.js'
import { type Outgoing, prepareCopy } from '../replica/transfer/outgoing.js'
import { type Incoming, openIncoming, receiveCar, receiveDatabase } from '../replica/transfer/receive.js'

export { openIncoming }

interface OpenDatabase {
  queue: WriteQueue
  place: string | undefined
}

/** Another database on its way into this one. */
export interface Intake {
  into: OpenDatabase
  from: OpenDatabase | ByteSource | string
  options: ImportOptions & { dryRun?: boolean }
  task: Task
}

export async function exportFile(queue: WriteQueue, path: string, settings: ExportSettings): Promise<ExportSummary> {
  const outgoing = await prepareCopy(queue, settings)
  const summary = { root: toCid(outgoing.commit.root), bytes: 0 }
  async function* counted(): AsyncGenerator<Uint8Array> {
    for await (const chunk of exported(outgoing, settings)) {
      summary.bytes += chunk.length
      yield chunk
    }
  }
  await hostFiles().write(path, counted())
  return summary
}

export async function* exportStream(queue: WriteQueue, settings: ExportSettings): AsyncGenerator<Uint8Array> {
  yield* exported(await prepareCopy(queue, settings), settings)
}

async function* exported(outgoing: Outgoing, settings: ExportSettings): AsyncGenerator<Uint8Array> {
  if (settings.onWarning && !outgoing.recorded) await warnOfUncommittedCounters(outgoing.contents, settings.onWarning)
  yield* writeExport(outgoing, settings)
}

export function importAll(intake: Intake): Promise<MergeSummary> {
  return takeIn(intake, importInto)
}

export function restore(intake: Intake): Promise<void> {
  return takeIn(intake, restoreFrom)
}

export function merge(intake: Intake, settings: MergeSettings): Promise<MergeSummary> {
  const { into, from } = intake
  return takeIn(intake, async (draft, incoming) => {
    if (isOpen(from)) {
      const graph = new CommitGraph(incoming.blocksWith(draft.nodes.source))
      const tips = { ours: draft.commit ? [draft.commit] : [], theirs: [incoming.commit!] }
      const stores = { ours: into.queue.states.store, theirs: from.queue.states.store, place: into.place }
      await incoming.sender.findParting(graph, tips, stores)
    }
    return new Merge(draft, incoming, settings).run()
  })
}

export function receive(from: Intake['from'], options: ImportOptions, task: Task): Promise<Incoming> {
  return isOpen(from) ? receiveDatabase(from.queue, from.place, options) : receiveCar(from, options, task)
}

async function takeIn<Result extends MergeSummary | void>(
  { into: { queue }, from, options, task }: Intake,
  work: (draft: Draft, incoming: Incoming) => Promise<Result>,
): Promise<Result> {
  const refuse = (local: LocalRecords): Promise<void> => refuseIfConnected(local, 'merge, import or restore')
  await refuse(localOf(await queue.states.latest()))
  const incoming = await receive(from, options, task)
  try {
    if (options.dryRun)
      return await rehearse(await queue.states.rooted(), (draft) => work(Object.assign(draft, { task }), incoming))
    return await queue.run(async (draft) => {
      await refuse(draft.local)
      const summary = await work(draft, incoming)
      if (summary && !incoming.sender.isCommitted && options.onWarning)
        await warnOfUncommittedCounters(await openIncoming(incoming, draft.nodes.source), options.onWarning)
      // Any other merge commits the root that it reports.
      if (summary?.kind === 'up-to-date') await queue.states.checkpoint(true)
      return summary
    }, task)
  } finally {
    incoming.close()
  }
}

function isOpen(from: Intake['from']): from is OpenDatabase {
  return (from as Partial<OpenDatabase> | undefined)?.queue instanceof WriteQueue
}
