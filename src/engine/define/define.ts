/** Changes to what a database holds besides documents: collections, indexes and schemas. */
import { LimitError, UsageError } from '../../base/errors.js'
import { didYouMean } from '../../base/suggest.js'
import { decode } from '../../codec/cbor/decode.js'
import { MISSING, pathsIn } from '../../codec/path/field-path.js'
import { CollectionSpec, Contents, encodeIndexDefinition, type Schema } from '../../index/contents.js'
import { describeFields, type Field, sameFields, version1Twin } from '../../index/fields.js'
import type { Index } from '../../index/index.js'
import { CollectionView } from '../../index/view.js'
import { allRows } from '../../query/scan/execute.js'
import { forEachRow } from '../../query/scan/scan.js'
import type { TreeEditor } from '../../tree/editor.js'
import { checkSchema } from '../draft/admission.js'
import { estimateDocumentBytes } from '../draft/document-sizes.js'
import type { Draft } from '../draft/draft.js'
import { applyPending, collectEntries, editEntries } from '../draft/edit-documents.js'
import { checkUnique } from '../draft/unique.js'

const MAX_INDEXES = 256
/** What an entry is taken to weigh in a leaf that is dropped unread. */
const TYPICAL_ENTRY_BYTES = 64

/** One pass over the draft's tree that may change definitions. */
export async function edit(draft: Draft, work: (editor: TreeEditor) => Promise<void>): Promise<void> {
  await applyPending(draft)
  const editor = draft.editor()
  await work(editor)
  const before = draft.contents.tree.root.count
  const tree = await editor.finish()
  draft.replacedBytes += editor.replacedBytes + Math.max(0, before - tree.root.count) * TYPICAL_ENTRY_BYTES
  draft.contents = new Contents(tree)
}

/** Writes a collection's metadata as it is given. */
export async function defineCollection(draft: Draft, spec: CollectionSpec): Promise<void> {
  const isNew = !(await draft.contents.collection(spec.name))
  await edit(draft, (editor) => editor.set(spec.keys.metadata, spec.encode()))
  if (!isNew) return
  draft.documentEdits++
  draft.blocks.table?.startCollection(spec.name)
}

/** Creates the collection unless it is there. With no `primaryKey`, any will do, and a new one has none. */
export async function ensureCollection(
  draft: Draft,
  name: string,
  primaryKey: readonly string[] | undefined,
): Promise<CollectionSpec> {
  if (!(await draft.contents.collection(name)))
    await defineCollection(draft, new CollectionSpec(name, primaryKey ?? []))
  const spec = await draft.contents.mustGet(name)
  checkPrimaryKey(spec, primaryKey)
  return spec
}

export function checkPrimaryKey(
  { name, primaryKey: { names } }: CollectionSpec,
  wanted: readonly string[] | undefined,
): void {
  if (!wanted || sameFields(names, wanted)) return
  const message = `the primary key of "${name}" is ${describeFields(names)}, not ${describeFields(wanted)}`
  throw new UsageError('KEY_MISMATCH', `${message}; to change it, drop the collection and load it again`)
}

/** Returns whether the collection was there. */
export async function dropCollection(draft: Draft, name: string): Promise<boolean> {
  const spec = await draft.contents.collection(name)
  if (!spec) return false
  await edit(draft, async (editor) => {
    draft.replacedBytes += await estimateDocumentBytes(draft, spec)
    await editor.clear(spec.keys.all)
    await editor.set(spec.keys.metadata, undefined)
  })
  return true
}

/** Returns whether the collection had a schema before. */
export async function setSchema(draft: Draft, name: string, schema: Schema | undefined): Promise<boolean> {
  const old = await draft.contents.mustGet(name)
  const spec = new CollectionSpec(name, old.primaryKey.names, schema, old.mergeRules)
  await checkSchema(await applyPending(draft), spec, draft.task)
  await defineCollection(draft, spec)
  return old.schema !== undefined
}

/** Returns whether the index is new. One that exists, or that it replaces, passes on its uniqueness unless `unique` is given. */
export async function ensureIndex(
  draft: Draft,
  name: string,
  { fields, unique, onWarning }: { fields: string[]; unique?: boolean; onWarning?: (message: string) => void },
): Promise<boolean> {
  const spec = await draft.contents.mustGet(name)
  const existing = await draft.contents.index(spec, fields)
  const twinNames = existing ? undefined : version1Twin(fields)
  const twin = twinNames && (await draft.contents.index(spec, twinNames))
  const index = spec.index(fields, Boolean(unique ?? (existing ?? twin)?.unique))
  if (existing?.unique === index.unique) return false
  if (twin) await dropIndex(draft, name, twin.names)
  await buildIndex(draft, spec, index)
  if (onWarning) await warnOfUnusedFields(draft, spec, [index], onWarning)
  return !existing
}

/** Defines an index and derives its entries from the documents, in place of any that it had. */
export async function buildIndex(draft: Draft, spec: CollectionSpec, index: Index): Promise<void> {
  const { task } = draft
  const contents = await applyPending(draft)
  const others = (await contents.indexes(spec)).filter(({ names }) => !sameFields(names, index.names))
  if (others.length >= MAX_INDEXES) throw new LimitError(`a collection is limited to ${MAX_INDEXES} indexes`)
  const documents = await contents.tree.count(spec.keys.documents)
  const entries = await collectEntries([index], documents)
  try {
    task.begin('reading', 'documents', documents)
    await forEachRow(allRows({ view: new CollectionView(contents, spec), task }), (row) =>
      entries.change(row.id, undefined, row.document),
    )
    await edit(draft, async (editor) => {
      await editor.set(spec.keys.definition(index.names), encodeIndexDefinition(index))
      await editor.clear(index.range)
      await editEntries(draft, editor, entries)
    })
    if (index.unique && draft.checksUnique) await checkUnique(draft.contents.tree, spec, entries, task)
  } finally {
    entries.close()
  }
}

/** Returns whether the index was there. */
export async function dropIndex(draft: Draft, name: string, fields: readonly string[]): Promise<boolean> {
  const spec = await draft.contents.mustGet(name)
  const index = await draft.contents.index(spec, [...fields])
  if (!index) {
    const twin = version1Twin(fields)
    return twin !== undefined && dropIndex(draft, name, twin)
  }
  await edit(draft, async (editor) => {
    await editor.set(spec.keys.definition(fields), undefined)
    await editor.clear(index.range)
  })
  return true
}

/** A field of an index or a summary that no document has is usually a slip. */
export async function warnOfUnusedFields(
  { overlay, task }: Draft,
  spec: CollectionSpec,
  users: readonly { fields: readonly Field[] }[],
  warn: (message: string) => void,
  use = 'indexed',
): Promise<void> {
  const unseen = new Map(users.flatMap(({ fields }) => fields.map((field) => [nameOf(field), field] as const)))
  const seenInstead = new Set<string>()
  const rows = allRows({ view: await overlay.view(spec.name), task })
  let documents = 0
  for (let batch; unseen.size > 0 && (batch = await rows.next());) {
    for (const { document } of batch) {
      for (const [text, field] of unseen) if (hasField(document, field)) unseen.delete(text)
      if (documents++ < 100 && unseen.size > 0) for (const path of pathsIn(decode(document))) seenInstead.add(path)
    }
  }
  rows.close()
  if (documents === 0) return
  for (const text of unseen.keys()) {
    // Documents have the path, so it is an index of format 1, which took `[]` for part of a name.
    if (seenInstead.has(text))
      warn(`the index on "${text}" is of an older kind that holds no elements; create it again`)
    else warn(`no document has the ${use} field "${text}"${didYouMean(text, seenInstead)}`)
  }
}

function nameOf({ path, list, omitsLiteral }: Field): string {
  return list && !omitsLiteral ? list.text : path.text
}

function hasField(document: Uint8Array, { path, list, omitsLiteral }: Field): boolean {
  return list && !omitsLiteral
    ? list.locateAll(document, 0).some((at) => at >= 0)
    : path.locate(document, 0) !== MISSING
}
