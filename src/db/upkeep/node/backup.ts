/** Makes a folder with the contents and history of a database. */
import { invalidArgument, NotFoundError, UsageError } from '../../../base/errors.js'
import type { Task } from '../../../base/task.js'
import { type Digest, toCid } from '../../../codec/digest.js'
import { StateReader } from '../../../engine/state/state-reader.js'
import type { Contents } from '../../../index/contents.js'
import {
  collectionWithCounters,
  hasUncommittedWrites,
  warnOfUncommittedCounters,
} from '../../../replica/history/uncommitted.js'
import type { ExportSummary } from '../../../replica/transfer/export.js'
import { prepareCopy } from '../../../replica/transfer/outgoing.js'
import { isWithin, makeWholeFolder } from '../../../store/folder/files/new-folder.js'
import { FolderStore } from '../../../store/folder/store.js'
import { type Head, hold } from '../../../store/store.js'
import type { BackupSource } from '../backup.js'
import { keptBy } from '../kept.js'
import { LiveBlocks } from '../live-blocks.js'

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
    const committed = await commitCounters(source, task)
    await showUncommitted(source)
    const state = await states.latest()
    if (committed) await copyLive(committed.contents, { ...state.head, ...committed.head }, folder.path, task)
    else if (!(store instanceof FolderStore)) await copyLive(state.overlay.contents, state.head, folder.path, task)
    else if (state.snapshot.head) await store.copyTo(folder, task)
    // Opening a mistyped path succeeds, and a backup of that must not.
    else throw new NotFoundError('NOT_FOUND', `there is no database at ${place}: nothing has been written there`)
    const root = toCid(await settleFolder(folder.path))
    task.throwIfAborted()
    return { root, bytes: folder.size() }
  })
}

/** A copy with uncommitted writes would count them again when it next merged with its source. */
async function commitCounters(
  { queue, onWarning }: BackupSource,
  task: Task,
): Promise<{ contents: Contents; head: Head } | undefined> {
  if (!(await collectionWithCounters((await queue.states.latest()).overlay.contents))) return undefined
  const { contents, commit, recorded } = await prepareCopy(queue, { task, onWarning })
  if (recorded) return { contents, head: { root: commit.root, commit: commit.digest } }
  if (onWarning) await warnOfUncommittedCounters(contents, onWarning)
}

/** A shown root goes with the copy, so that a later merge of the two folders finds where they parted. */
async function showUncommitted({ queue }: BackupSource): Promise<void> {
  const { head, snapshot } = await queue.states.latest()
  if (!queue.readOnly && head.commit !== undefined && hasUncommittedWrites({ snapshot, commit: head.commit }))
    await queue.states.shown()
}

async function copyLive(contents: Contents, head: Head, path: string, task: Task): Promise<void> {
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
