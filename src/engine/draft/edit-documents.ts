/** How documents reach a draft's tree: its pending writes, and the sorted sets of a bulk load or a merge. */
import { finishSteps } from '../../base/awaitable.js'
import type { Task } from '../../base/task.js'
import type { CollectionSpec, Contents } from '../../index/contents.js'
import type { Index } from '../../index/index.js'
import type { TreeEditor } from '../../tree/editor.js'
import { type Entries, EntrySet, entryThreads } from '../entries/entry-set.js'
import { applyOverlay } from '../overlay/apply-overlay.js'
import {
  type EditReader,
  type EntryReader,
  type NextEntries,
  type Tally,
  writeCollection,
  writeEntries,
} from '../overlay/write-collection.js'
import { DocumentSizes } from './document-sizes.js'
import type { Draft } from './draft.js'
import { checkUnique } from './unique.js'

/** Edits to one collection. */
export interface SortedDocuments {
  /** About how many there are. Zero only if there are none. */
  readonly size: number
  read(): EditReader
}

/** Brings the draft's pending writes into its tree, and returns the contents, which then lack nothing. */
export async function applyPending(draft: Draft): Promise<Contents> {
  if (draft.overlay.isEmpty) return draft.contents
  draft.documentEdits++
  try {
    const { contents, replacedBytes } = await finishSteps(
      applyOverlay(draft.overlay, draft.nodes, draft.blocks, draft.task),
    )
    draft.replacedBytes += replacedBytes
    return (draft.contents = contents)
  } catch (error) {
    draft.blocks.table?.forgetDocuments()
    throw error
  }
}

/** Writes admitted documents, and derives their index entries as it goes. No write may be pending. */
export async function editDocuments(draft: Draft, spec: CollectionSpec, documents: SortedDocuments): Promise<Tally> {
  if (documents.size === 0) return { added: 0, changed: 0, removed: 0 }
  const { contents, blocks } = draft
  const indexes = await contents.indexes(spec)
  const editor = draft.editor()
  const pass = { contents, base: contents.tree, editor, blocks, countStep: () => draft.countStep() }
  const sizes = new DocumentSizes(draft)
  draft.documentEdits++
  const entries = await collectEntries(indexes, documents.size)
  try {
    draft.task.begin('writing', 'documents', documents.size)
    const tally = await finishSteps(
      writeCollection(pass, spec, {
        documents: documents.read(),
        onDrop: (digest) => sizes.countDropped(digest),
        onChange: indexes.length > 0 ? entries.change.bind(entries) : undefined,
        nextEntries: partsOf(entries, draft.task),
      }),
    )
    const tree = await editor.finish()
    if (draft.checksUnique && indexes.some(({ unique }) => unique)) await checkUnique(tree, spec, entries, draft.task)
    draft.replacedBytes += editor.replacedBytes
    draft.contents = draft.contents.withTree(tree)
    return tally
  } finally {
    entries.close()
  }
}

/** Writes entries alone, for an index that is being built. */
export async function editEntries(draft: Draft, editor: TreeEditor, entries: Entries): Promise<void> {
  await finishSteps(writeEntries({ editor, countStep: () => draft.countStep() }, partsOf(entries, draft.task)))
}

function partsOf(entries: Entries, task: Task): NextEntries {
  async function* read(): AsyncGenerator<EntryReader, undefined> {
    let isFirst = true
    for await (const reader of entries.readInParts()) {
      // Another thread knows the total only once it has sorted them.
      if (isFirst) task.begin('indexing', 'entries', entries.size)
      isFirst = false
      yield reader
    }
  }
  const parts = read()
  return async () => (await parts.next()).value
}

/** Below this many documents, starting a thread costs more than it saves. */
const WORTH_A_THREAD = 50_000

/** For changes to about this many documents. `indexes` must be in key order. */
export async function collectEntries(indexes: readonly Index[], documents: number): Promise<Entries> {
  if (!entryThreads.start || documents < WORTH_A_THREAD || indexes.length === 0) return new EntrySet(indexes)
  return (await entryThreads.start(indexes)) ?? new EntrySet(indexes)
}
