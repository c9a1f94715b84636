/** Changes to what a database holds besides documents. Each takes a catalog and returns the next. */
import { LimitError, UsageError } from '../base/errors.js'
import { didYouMean } from '../base/suggest.js'
import type { Task } from '../base/task.js'
import { decode } from '../codec/decode.js'
import { encode } from '../codec/encode.js'
import { MISSING, pathsIn } from '../codec/path.js'
import { Catalog, CollectionSpec, encodeIndexDefinition, HEADER } from '../index/catalog.js'
import { describeFields, type Index, sameFields } from '../index/index.js'
import { HEADER_KEY } from '../index/keyspace.js'
import { allRows } from '../query/execute.js'
import { forEachRow } from '../query/scan.js'
import { TreeEditor } from '../tree/editor.js'
import { checkUnique, editEntries } from './apply.js'
import { collectEntries } from './entry-set.js'
import type { Workspace } from './workspace.js'

const MAX_INDEXES = 256

async function edit(
  workspace: Workspace,
  catalog: Catalog | undefined,
  work: (editor: TreeEditor) => Promise<void>,
): Promise<Catalog> {
  const editor = new TreeEditor(workspace.nodes, workspace.sink, catalog?.tree)
  await work(editor)
  return new Catalog(await editor.finish())
}

export function createDatabase(workspace: Workspace): Promise<Catalog> {
  return edit(workspace, undefined, (editor) => editor.set(HEADER_KEY, encode(HEADER)))
}

/** Writes a collection's metadata as it is given. */
export function defineCollection(workspace: Workspace, catalog: Catalog, spec: CollectionSpec): Promise<Catalog> {
  return edit(workspace, catalog, (editor) => editor.set(spec.keys.metadata, spec.encode()))
}

/** Creates the collection unless it is there. With no `primaryKey`, any will do, and a new one has none. */
export async function ensureCollection(
  workspace: Workspace,
  catalog: Catalog,
  name: string,
  primaryKey: readonly string[] | undefined,
): Promise<Catalog> {
  const spec = await catalog.collection(name)
  if (!spec) return defineCollection(workspace, catalog, new CollectionSpec(name, primaryKey ?? []))
  checkPrimaryKey(spec, primaryKey)
  return catalog
}

export function checkPrimaryKey(
  { name, primaryKey: { names } }: CollectionSpec,
  wanted: readonly string[] | undefined,
): void {
  if (!wanted || sameFields(names, wanted)) return
  const message = `the primary key of "${name}" is ${describeFields(names)}, not ${describeFields(wanted)}`
  throw new UsageError('KEY_MISMATCH', `${message}; to change it, drop the collection and load it again`)
}

export function dropCollection(workspace: Workspace, catalog: Catalog, { keys }: CollectionSpec): Promise<Catalog> {
  return edit(workspace, catalog, async (editor) => {
    await editor.clear(keys.contents)
    await editor.set(keys.metadata, undefined)
  })
}

/** Defines an index and derives its entries from the documents, in place of any that it had. */
export async function buildIndex(
  workspace: Workspace,
  catalog: Catalog,
  spec: CollectionSpec,
  index: Index,
): Promise<Catalog> {
  const others = (await catalog.indexes(spec)).filter(({ names }) => !sameFields(names, index.names))
  if (others.length >= MAX_INDEXES) throw new LimitError(`a collection is limited to ${MAX_INDEXES} indexes`)
  const documents = await catalog.tree.count(spec.keys.documents)
  const entries = await collectEntries([index], documents)
  try {
    const { task } = workspace
    task.begin('reading', 'documents', documents)
    await forEachRow(allRows({ tree: catalog.tree, spec, task }), (row) =>
      entries.change(row.id, undefined, row.document),
    )
    const next = await edit(workspace, catalog, async (editor) => {
      await editor.set(spec.keys.definition(index.names), encodeIndexDefinition(index))
      await editor.clear(index.range)
      await editEntries(workspace, editor, entries)
    })
    if (index.unique) await checkUnique(workspace, next.tree, spec, entries)
    return next
  } finally {
    entries.close()
  }
}

/** Writes a definition alone, for an index whose entries are right already or do not matter. */
export function defineIndex(
  workspace: Workspace,
  catalog: Catalog,
  spec: CollectionSpec,
  index: Index,
): Promise<Catalog> {
  return edit(workspace, catalog, (editor) =>
    editor.set(spec.keys.definition(index.names), encodeIndexDefinition(index)),
  )
}

export function dropIndex(
  workspace: Workspace,
  catalog: Catalog,
  spec: CollectionSpec,
  index: Index,
): Promise<Catalog> {
  return edit(workspace, catalog, async (editor) => {
    await editor.set(spec.keys.definition(index.names), undefined)
    await editor.clear(index.range)
  })
}

/** A sentence for each indexed field that no document has, since that is usually a slip. */
export async function unusedFields(
  catalog: Catalog,
  spec: CollectionSpec,
  indexes: readonly Index[],
  task: Task,
): Promise<string[]> {
  const unseen = new Map(indexes.flatMap(({ fields }) => fields.map(({ path }) => [path.text, path] as const)))
  const seenInstead = new Set<string>()
  const rows = allRows({ tree: catalog.tree, spec, task })
  let documents = 0
  for (let batch; unseen.size > 0 && (batch = await rows.next());) {
    for (const { document } of batch) {
      for (const [text, path] of unseen) if (path.locate(document, 0) !== MISSING) unseen.delete(text)
      if (documents++ < 100 && unseen.size > 0) for (const path of pathsIn(decode(document))) seenInstead.add(path)
    }
  }
  if (documents === 0) return []
  return [...unseen.keys()].map((text) => `no document has the indexed field "${text}"${didYouMean(text, seenInstead)}`)
}
