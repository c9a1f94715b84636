/** Brings an overlay's writes into its tree, in one pass. They were checked when they were made. */
import { andThen, type Awaitable, awaited, finishSteps, type Steps } from '../../base/awaitable.js'
import { compareBytes, equalBytes } from '../../base/bytes.js'
import type { Task } from '../../base/task.js'
import { toUtf8 } from '../../base/text.js'
import { digestOf } from '../../codec/digest.js'
import type { CollectionSpec, Contents } from '../../index/contents.js'
import { Index, type Ordering } from '../../index/index.js'
import { hashId } from '../../store/document-table.js'
import { RECORD_HEADER } from '../../store/pack/format.js'
import { type DocumentWrite, isToDocument } from '../../store/write-log.js'
import { TreeEditor } from '../../tree/editor.js'
import type { NodeReader } from '../../tree/node-reader.js'
import { Tree } from '../../tree/tree.js'
import type { KeyChange } from './key-changes.js'
import type { Overlay } from './overlay.js'
import { type BlockOutput, type Pass, storeDocument, writeCollection } from './write-collection.js'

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
  const writes = overlay.writes().filter(isToDocument)
  const base = new Tree(nodes, contents.tree.root)
  if (writes.length === 0) return { contents: contents.withTree(base), replacedBytes: 0 }
  const editor = new TreeEditor(nodes, blocks, base)
  let edits = 0

  function countStep(): Awaitable<void> {
    if (task?.tick()) return task.pause().then(() => blocks.drain?.())
    if (++edits % 256 === 0) return blocks.drain?.()
  }

  const pass = { contents, base, editor, blocks, countStep }
  for (const name of inKeyOrder(writes)) {
    const spec = yield* awaited(contents.mustGet(name))
    const indexes = (yield* awaited(contents.indexes(spec))).values()
    const read = <T extends Ordering>(ordering: T): Awaitable<ChangeReader<T>> =>
      andThen(finishSteps(changesTo(overlay, spec, ordering, task)), (changes) => new ChangeReader(ordering, changes))
    yield* writeCollection(pass, spec, {
      documents: yield* awaited(read(spec.primaryKey)),
      nextEntries: () => {
        const { value: index } = indexes.next()
        return index && read(index)
      },
    })
    yield* fileUndone(overlay, spec, pass)
  }
  const tree = yield* awaited(editor.finish())
  const replaced = writes.reduce((sum, { before }) => sum + (before ? before.length + RECORD_HEADER : 0), 0)
  // A document's CID can be linked to from the moment that it is written, even if it is replaced before it reaches a tree.
  yield* storeSuperseded(writes, pass)
  return { contents: contents.withTree(tree), replacedBytes: editor.replacedBytes + replaced }
}

/** An overlay has its changes sorted already, for reads. This gives them to the pass, as documents or as entries. */
class ChangeReader<T extends Ordering> {
  readonly index: T
  key!: Uint8Array
  present = false
  document: Uint8Array | undefined
  before: Uint8Array | undefined
  readonly #changes: KeyChange[]
  #at = 0

  constructor(ordering: T, changes: KeyChange[]) {
    this.index = ordering
    this.#changes = changes
  }

  get id(): Uint8Array {
    return this.key.subarray(this.index.range.start.length)
  }

  get idAt(): number {
    return this.index instanceof Index ? this.index.locateId(this.key, this.index.range.start.length) : 0
  }

  next(): boolean {
    if (this.#at === this.#changes.length) return false
    ;({ key: this.key, is: this.present, document: this.document, before: this.before } = this.#changes[this.#at++])
    return true
  }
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

/**
 * The pass files only what differs from the tree. But while a draft is open, a checkpoint may file any of the store's
 * logged writes, so a document that has since gone back to what the tree has must be filed as well.
 */
function* fileUndone(overlay: Overlay, spec: CollectionSpec, { blocks, countStep }: Pass): Steps {
  if (!blocks.table || !overlay.below) return
  const { log, length } = overlay.below
  for (const [at, { collection, id, before }] of log.writes.slice(0, length).entries()) {
    const isFirst = collection === spec.name && !log.find(collection, id, at)
    if (!isFirst) continue
    const document = yield* awaited(overlay.document(spec, id))
    if (!equalBytes(before ?? undefined, document)) continue
    if (document) storeDocument(blocks, collection, id, digestOf(document), document)
    else blocks.table.removeDocument(collection, hashId(id))
    yield* awaited(countStep())
  }
}

function* storeSuperseded(writes: DocumentWrite[], { blocks, countStep }: Pass): Steps {
  const replaced = new Set(writes.map(({ before }) => before))
  for (const { document } of writes) {
    if (!document || !replaced.has(document)) continue
    blocks.put(digestOf(document), document)
    yield* awaited(countStep())
  }
}
