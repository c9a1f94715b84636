/** Makes a folder with the contents and history of a database. */
import { finishSteps } from '../../../base/awaitable.js'
import { invalidArgument, NotFoundError, StoreError, UsageError } from '../../../base/errors.js'
import type { Task } from '../../../base/task.js'
import { type Digest, toCid } from '../../../codec/digest.js'
import { StateReader } from '../../../engine/state/state-reader.js'
import type { WriteQueue } from '../../../engine/write/queue.js'
import { Contents } from '../../../index/contents.js'
import { commitAll } from '../../../replica/history/commit.js'
import { readNames } from '../../../replica/history/names.js'
import {
  collectionWithCounters,
  hasUncommittedWrites,
  warnOfUncommittedCounters,
} from '../../../replica/history/uncommitted.js'
import type { ExportSummary } from '../../../replica/transfer/export.js'
import { prepareCopy } from '../../../replica/transfer/outgoing.js'
import { hold } from '../../../store/block-source.js'
import { isWithin, makeWholeFolder } from '../../../store/folder/files/new-folder.js'
import { FolderStore } from '../../../store/folder/store.js'
import type { Head } from '../../../store/store.js'
import { openBranch } from '../../history/branch.js'
import type { BackupSource } from '../backup.js'
import { keptBy } from '../kept.js'
import { LiveBlocks } from '../live-blocks.js'

/** What a backup holds. The source of the contents has every block that the head names. */
interface Moment {
  contents: Contents
  head: Head
}

export async function backUp(source: BackupSource, path: string, task: Task): Promise<ExportSummary> {
  const {
    place,
    queue: { states },
  } = source
  // A folder's blocks are trusted, so those of a stranger must go through the checks of `import`.
  if (!states.store.trusted)
    throw new UsageError(
      'UNSUPPORTED',
      'backup does not copy a CAR file, a URL or a blockstore; use export, or import it into a folder',
    )
  if (place !== undefined && isWithin(path, place))
    throw invalidArgument(`${path} is inside the database; name a folder outside it`)
  return makeWholeFolder(path, place, async (folder) => {
    task.begin('copying', 'entries')
    task.report()
    const { store } = states
    await commitCountersOfBranches(source, task)
    const committed = await commitCounters(source, task)
    await showUncommitted(source)
    const moment = committed && (await withRestOfHead(source, committed, task))
    if (moment || !(store instanceof FolderStore)) await copyLive(moment ?? (await states.rooted()), folder.path, task)
    else if ((await states.latest()).snapshot.head) await store.copyTo(folder, task)
    // Opening a mistyped path succeeds, and a backup of that must not.
    else throw new NotFoundError('NOT_FOUND', `there is no database at ${place}: nothing has been written there`)
    const root = toCid(await settleFolder(folder.path))
    task.throwIfAborted()
    return { root, bytes: folder.size() }
  })
}

/** A copy with uncommitted writes would count them again when it next merged with its source. */
async function commitCounters({ queue, onWarning }: BackupSource, task: Task): Promise<Moment | undefined> {
  if (!(await collectionWithCounters((await queue.states.latest()).overlay.contents))) return undefined
  const { contents, commit, recorded } = await prepareCopy(queue, { task, onWarning })
  if (recorded) return { contents, head: { root: commit.root, commit: commit.digest } }
  if (onWarning) await warnOfUncommittedCounters(contents, onWarning)
}

async function commitCountersOfBranches(source: BackupSource, task: Task): Promise<void> {
  const { snapshot, head } = await source.queue.states.latest()
  for (const [name, { kind }] of await readNames(snapshot, head.names)) {
    try {
      if (kind === 'branch') await commitCounters({ ...source, queue: await openBranch(source.queue, name) }, task)
    } catch (error) {
      // It has been dropped meanwhile.
      if (!(error instanceof NotFoundError)) throw error
    }
  }
}

/** Local records must be those of the moment of the contents, so if a write has followed the commit, it takes another. */
async function withRestOfHead(
  { queue, onWarning }: BackupSource,
  committed: Moment,
  task: Task,
): Promise<Moment | undefined> {
  const latest = await queue.states.latest()
  if (!latest.head.local) return { ...committed, head: { ...latest.head, ...committed.head } }
  const { contents, head } = await queue.states.rooted()
  if (head.root === committed.head.root) return { contents, head: { ...head, ...committed.head } }
  try {
    if (!queue.readOnly) return await task.race(commitWithLocalRecords(queue))
  } catch (error) {
    if (!(error instanceof StoreError)) throw error
  }
  if (onWarning) await warnOfUncommittedCounters(contents, onWarning)
}

async function commitWithLocalRecords(queue: WriteQueue): Promise<Moment> {
  const head = await queue.run(async (draft) => {
    await commitAll(draft)
    await finishSteps(draft.local.flush())
    return draft.head
  })
  const { nodes } = (await queue.states.latest()).overlay.contents.tree
  return { contents: await Contents.open(nodes, head.root), head }
}

/** A shown root goes with the copy, so that a later merge of the two folders finds where they parted. */
async function showUncommitted({ queue }: BackupSource): Promise<void> {
  const { head, snapshot } = await queue.states.latest()
  if (!queue.readOnly && head.commit !== undefined && hasUncommittedWrites({ snapshot, commit: head.commit }))
    await queue.states.shown()
}

async function copyLive({ contents, head }: Moment, path: string, task: Task): Promise<void> {
  const { source } = contents.tree.nodes
  const release = hold(source)
  const target = await FolderStore.open(path)
  const batch = target.begin()
  try {
    await new LiveBlocks(batch, task).copy(contents, await keptBy(source, head))
    await batch.save(target.snapshot(), head, { isShown: true })
  } finally {
    release()
    batch.discard()
    await target.close()
  }
}

const CACHE_BYTES = 16 * 2 ** 20

/** Brings a folder's log into its tree, and returns the root, which then counts as shown. */
export async function settleFolder(path: string): Promise<Digest> {
  const states = await StateReader.open(await FolderStore.open(path), CACHE_BYTES)
  try {
    return (await states.shown()).head.root
  } finally {
    await states.close()
  }
}
