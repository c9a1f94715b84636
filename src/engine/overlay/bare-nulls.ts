/**
 * A version 1 index on `tags[]` files a field really named `tags[]` under null, so a filter on that path must read
 * every document that has no tags. This finds out once that they are all bare, which is to say that the path leads to
 * no value in them, and from then on looks only at the documents that change.
 */
import { Task } from '../../base/task.js'
import { toBinaryString } from '../../base/text.js'
import { NULL, NULL_ITEM, payloadOf } from '../../codec/cbor/item.js'
import { type Digest, readOwnLink } from '../../codec/digest.js'
import { lengthOfList } from '../../codec/path/list-path.js'
import type { CollectionSpec } from '../../index/contents.js'
import { findDocument } from '../../index/documents.js'
import type { Index } from '../../index/index.js'
import { keyAt } from '../../query/plan/plan.js'
import { getIfHeld, holdDuring, mustGet } from '../../store/block-source.js'
import type { DocumentWrite, WriteLog } from '../../store/write-log.js'
import { TreeDiff } from '../../tree/diff.js'
import type { NodeCache } from '../../tree/node-cache.js'
import { RangeScan } from '../../tree/scan.js'
import { Tree } from '../../tree/tree.js'

/** The part of an overlay that counts here. */
interface Pending {
  log: WriteLog
  length: number
  below: Pending | undefined
}

interface Findings {
  /** The last tree that passed. */
  root?: Digest
  /** For each log, the last write up to which it passed. */
  logs: WeakMap<WriteLog, { length: number; last: DocumentWrite }>
}

/** A node cache stands for an open database. */
const findings = new WeakMap<NodeCache, Map<string, Findings>>()

export async function hasBareNulls(tree: Tree, pending: Pending, spec: CollectionSpec, index: Index): Promise<boolean> {
  const { cache, source } = tree.nodes
  const byIndex = findings.get(cache) ?? new Map<string, Findings>()
  const name = toBinaryString(index.range.start)
  const known = byIndex.get(name) ?? { logs: new WeakMap() }
  findings.set(cache, byIndex.set(name, known))
  if (known.root !== tree.root.digest) {
    if (!(await holdDuring(source, treePasses(tree, known.root, spec, index)))) return false
    known.root = tree.root.digest
  }
  for (let layer: Pending | undefined = pending; layer; layer = layer.below) {
    const { log, length } = layer
    const passed = known.logs.get(log)
    // A log is cut back when a write fails.
    for (let at = passed && log.writes[passed.length - 1] === passed.last ? passed.length : 0; at < length; at++) {
      const last = log.writes[at]
      if (last.collection === spec.name && last.document && !passes(index, last.document)) return false
      known.logs.set(log, { length: at + 1, last })
    }
  }
  return true
}

async function treePasses(
  tree: Tree,
  earlier: Digest | undefined,
  spec: CollectionSpec,
  index: Index,
): Promise<boolean> {
  const { source } = tree.nodes
  const task = new Task()
  if (earlier && (await getIfHeld(source, earlier))) {
    const diff = new TreeDiff(await Tree.load(tree.nodes, earlier), tree)
    await diff.restrictTo(spec.keys.documents)
    for (let step = await diff.next(); step !== 'done'; step = await diff.next()) {
      if (step !== 'added' && step !== 'changed') continue
      const { node, index: entry } = diff.after
      if (!passes(index, await mustGet(source, readOwnLink(node.bytes, node.keyEnd(entry))))) return false
      if (task.step()) await task.pause()
    }
    return true
  }
  const [start, end] = [false, true].map((after) => keyAt(index, [], 0, { item: NULL_ITEM, after }))
  for (const scan = new RangeScan(tree, { start, end }); await scan.next();) {
    for (let entry = scan.from; entry < scan.to; entry++) {
      const document = await findDocument(tree, spec, payloadOf(scan.leaf.bytes, scan.leaf.keyEnd(entry)))
      if (!document || !passes(index, document)) return false
    }
    if (task.step(scan.to - scan.from)) await task.pause()
  }
  return true
}

/** Whether the document is bare, or has no entry under null. */
function passes({ fields: [{ path, list }] }: Index, document: Uint8Array): boolean {
  const values = list!.locateAll(document, 0)
  const hasElements = lengthOfList(document, path.locate(document, 0)) > 0
  return values.every((at) => (hasElements ? document[at] !== NULL : at < 0))
}
