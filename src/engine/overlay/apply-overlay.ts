/** Brings an overlay's writes into its tree, in one pass. They were checked when they were made. */
import type { Awaitable } from '../../base/awaitable.js'
import { ByteWriter, compareBytes } from '../../base/bytes.js'
import { awaited, type Steps } from '../../base/steps.js'
import type { Task } from '../../base/task.js'
import { toUtf8 } from '../../base/text.js'
import { type Digest, digestOf, writeOwnLink } from '../../codec/digest.js'
import type { CollectionSpec, Contents } from '../../index/contents.js'
import { Index, type Ordering } from '../../index/index.js'
import { summaryEdits } from '../../query/summary/on-demand.js'
import { type DocumentTableSink, hashId } from '../../store/document-table.js'
import { RECORD_HEADER } from '../../store/pack/format.js'
import type { BlockSink, BlockSource } from '../../store/store.js'
import type { DocumentWrite } from '../../store/write-log.js'
import { TreeEditor } from '../../tree/editor.js'
import type { NodeReader } from '../../tree/node-reader.js'
import { Tree } from '../../tree/tree.js'
import type { KeyChange } from './key-changes.js'
import type { Overlay } from './overlay.js'

/** Where a tree's new blocks go. */
export interface BlockOutput extends BlockSource, BlockSink {
  /** Present where the store keeps a table of documents, which must hear of each. */
  readonly table?: DocumentTableSink
  drain?(): Awaitable<void>
}

export interface Applied {
  contents: Contents
  /** About how many bytes of blocks the old tree has and the new one has not. */
  replacedBytes: number
}

/** Writes are sorted this many at a time, so that no step is long. */
const WRITES_PER_STEP = 512

/** `nodes` must read `blocks`. With no `task` it never pauses, and so on a local store never yields. */
export function* applyOverlay(overlay: Overlay, nodes: NodeReader, blocks: BlockOutput, task?: Task): Steps<Applied> {
  const { contents } = overlay
  const base = new Tree(nodes, contents.tree.root)
  const editor = new TreeEditor(nodes, blocks, base)
  const writes = overlay.writes()
  const value = new ByteWriter()
  let edits = 0

  function countStep(): Awaitable<void> {
    if (task?.tick()) return task.pause().then(() => blocks.drain?.())
    if (++edits % 256 === 0) return blocks.drain?.()
  }

  function* editOrdering(spec: CollectionSpec, ordering: Ordering): Steps {
    const prefix = ordering.range.start.length
    for (const { key, is, document } of yield* changesTo(overlay, spec, ordering, task)) {
      const seeking = editor.seek(key)
      if (seeking) yield seeking
      editor.take(key)
      if (ordering instanceof Index) {
        if (is) editor.add(key, key, ordering.locateId(key, prefix))
      } else if (document) {
        const digest = digestOf(document)
        storeDocument(blocks, spec.name, key.subarray(prefix), digest, document)
        value.length = 0
        writeOwnLink(value, digest)
        editor.add(key, value.bytes, 0, value.length)
      } else blocks.table?.removeDocument(spec.name, hashId(key.subarray(prefix)))
      const pausing = countStep()
      if (pausing instanceof Promise) yield pausing
    }
  }

  for (const name of inKeyOrder(writes)) {
    const spec = yield* awaited(contents.mustGet(name))
    const summaries = yield* awaited(summaryEdits(contents, spec, base, countStep))
    try {
      yield* editOrdering(spec, spec.primaryKey)
      // That has given each write its `before`.
      for (const { collection, before, document } of summaries ? writes : []) {
        if (collection === name) summaries!.change(before ?? undefined, document)
        if (task?.tick()) yield task.pause()
      }
      for (const index of yield* awaited(contents.indexes(spec))) {
        if (summaries) yield* summaries.write(editor, index.range.start)
        yield* editOrdering(spec, index)
      }
      if (summaries) yield* summaries.write(editor)
    } finally {
      summaries?.close()
    }
  }
  const tree = yield* awaited(editor.finish())
  const replaced = writes.reduce((sum, { before }) => sum + (before ? before.length + RECORD_HEADER : 0), 0)
  // A document's CID can be linked to from the moment that it is written, even if it is replaced before a checkpoint.
  if (blocks.table) yield* storeSuperseded(writes, blocks, task)
  return { contents: contents.withTree(tree), replacedBytes: editor.replacedBytes + replaced }
}

export function storeDocument(
  blocks: BlockOutput,
  collection: string,
  id: Uint8Array,
  digest: Digest,
  document: Uint8Array,
): void {
  if (blocks.table) blocks.table.putDocument(collection, hashId(id), digest, document)
  else blocks.put(digest, document)
}

function inKeyOrder(writes: DocumentWrite[]): string[] {
  const names = new Set(writes.map(({ collection }) => collection))
  return [...names].sort((a, b) => compareBytes(toUtf8(a), toUtf8(b)))
}

function* changesTo(overlay: Overlay, spec: CollectionSpec, ordering: Ordering, task?: Task): Steps<KeyChange[]> {
  if (overlay.below) yield* changesTo(overlay.below, spec, ordering, task)
  for (let length = WRITES_PER_STEP; task && length < overlay.length; length += WRITES_PER_STEP) {
    overlay.changes(spec, ordering, length)
    if (task.tick()) yield task.pause()
  }
  return overlay.changes(spec, ordering).within(ordering.range)
}

function* storeSuperseded(writes: DocumentWrite[], blocks: BlockOutput, task?: Task): Steps {
  const replaced = new Set(writes.map(({ before }) => before))
  for (const { document } of writes) {
    if (!document || !replaced.has(document)) continue
    blocks.put(digestOf(document), document)
    if (task?.tick()) yield task.pause()
  }
}
