import { compareBytes } from '../../base/bytes.js'
import type { Task } from '../../base/task.js'
import { toUtf8 } from '../../base/text.js'
import { decodeDocument } from '../../codec/cbor/decode.js'
import type { Doc } from '../../codec/value.js'
import type { Contents } from '../../index/contents.js'
import { DocumentDiff } from '../../index/document-diff.js'
import { decodeId, type Key, loadDocument } from '../../index/documents.js'
import { hold } from '../../store/block-source.js'

/** One document that differs between two roots. */
export interface Change {
  /** What happened to the document. */
  type: 'added' | 'changed' | 'removed'
  /** The name of its collection. */
  collection: string
  /** Its key. */
  id: Key
  /** The earlier version. Absent if the document was added. */
  before?: Doc
  /** The later version. Absent if the document was removed. */
  after?: Doc
}

/** The names of the collections in any of the versions, in key order. */
export async function collectionsIn(...versions: Contents[]): Promise<string[]> {
  const names = new Set<string>()
  for (const contents of versions) for (const name of await contents.names()) names.add(name)
  return [...names].sort((a, b) => compareBytes(toUtf8(a), toUtf8(b)))
}

export async function* changesBetween(
  from: Contents,
  to: Contents,
  task: Task,
  only?: string,
): AsyncGenerator<Change, void, undefined> {
  const releases = [from, to].map(({ tree }) => hold(tree.nodes.source))
  try {
    yield* readChanges(from, to, task, only)
  } finally {
    for (const release of releases) release()
  }
}

async function* readChanges(
  from: Contents,
  to: Contents,
  task: Task,
  only?: string,
): AsyncGenerator<Change, void, undefined> {
  task.begin('comparing', 'documents')
  for (const collection of only === undefined ? await collectionsIn(from, to) : [only]) {
    const [oldSpec, newSpec] = [await from.collection(collection), await to.collection(collection)]
    const diff = await DocumentDiff.open(from.tree, to.tree, (newSpec ?? oldSpec)!)
    while (await diff.next()) {
      const { id, before, after } = diff
      const type = !before ? 'added' : after ? 'changed' : 'removed'
      const change: Change = {
        type,
        collection,
        id: decodeId((after ? newSpec : oldSpec) ?? (newSpec ?? oldSpec)!, id),
      }
      if (before) change.before = decodeDocument(await loadDocument(from.tree, (oldSpec ?? newSpec)!, id, before))
      if (after) change.after = decodeDocument(await loadDocument(to.tree, (newSpec ?? oldSpec)!, id, after))
      yield change
      if (task.step()) await task.pause()
    }
  }
}
