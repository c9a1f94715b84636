/** Audits a store's table of documents against the tree that it is a shortcut for. */
import type { Task } from '../../base/task.js'
import { digestOf, readOwnLink } from '../../codec/digest.js'
import type { CollectionSpec, Contents } from '../../index/contents.js'
import { describeId } from '../../index/documents.js'
import { isIdOf } from '../../index/index.js'
import type { DocumentTable } from '../../store/document-table.js'
import { RangeScan } from '../../tree/scan.js'
import type { Tree } from '../../tree/tree.js'

/** A sentence for each collection whose table would give a wrong answer. */
export async function auditDocumentTable(table: DocumentTable, contents: Contents, task: Task): Promise<string[]> {
  const problems: string[] = []
  for (const name of await contents.names()) {
    const problem = await auditCollection(table, contents.tree, await contents.mustGet(name), task)
    if (problem) problems.push(`the local table of the documents of "${name}" ${problem}`)
  }
  return problems
}

async function auditCollection(
  table: DocumentTable,
  tree: Tree,
  spec: CollectionSpec,
  task: Task,
): Promise<string | undefined> {
  const { documents } = spec.keys
  let found = 0
  task.begin('checking the table', 'documents', await tree.count(documents))
  for (const scan = new RangeScan(tree, documents); await scan.next();) {
    const { leaf, from, to } = scan
    for (let entry = from; entry < to; entry++) {
      const id = leaf.key(entry).subarray(documents.start.length)
      const locating = table.locate(spec.name, id)
      const located = locating instanceof Promise ? await locating : locating
      if (located === 'absent') return `lacks ${describeId(spec, id)}`
      if (located === 'unknown' || !isIdOf(spec.primaryKey, id, located)) continue
      if (digestOf(located) !== readOwnLink(leaf.bytes, leaf.keyEnd(entry)))
        return `has an old version of ${describeId(spec, id)}`
      found++
    }
    if (task.step(to - from)) await task.pause()
  }
  const extra = (await table.count(spec.name)) - found
  return extra > 0 ? `has ${extra} entries that are damaged or name no document` : undefined
}
