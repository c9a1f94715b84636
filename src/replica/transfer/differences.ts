/**
 * Says what each tree of a CAR is written as a difference from: the trees of its commit's parents, where the receiver
 * has them, and the root `since`.
 *
 * A receiver has the commits before its own, but may have pruned their trees. So such a tree is only *presumed*, and
 * the CAR says so. A sync whose presumption fails is tried again without. A file has no second try, so the trees that
 * rest on a presumption are *optional* in it.
 */
import { LimitError } from '../../base/errors.js'
import { MAX_BLOCK_BYTES, Meter, UNLIMITED } from '../../base/limits.js'
import type { Task } from '../../base/task.js'
import type { Digest } from '../../codec/digest.js'
import { mustGet } from '../../store/block-source.js'
import { Tree } from '../../tree/tree.js'
import { exhaust, Walk } from '../../tree/walk/walk.js'
import { holdsRoot } from '../history/held-roots.js'
import type { Outgoing } from './outgoing.js'
import { parentsByRoot } from './parent-roots.js'
import type { Selection } from './selection.js'

/** Which trees may rest on a presumed one. */
export type Presumption = 'none' | 'optional' | 'all'

export interface Differences {
  /** Each with its bases, nearest first. */
  trees: Map<Digest, Digest[]>
  presumed: Digest[]
  /** With their root blocks. */
  optional: Map<Digest, Uint8Array>
}

/** Earlier releases take an optional tree for pruned, so no tree is made optional to save less than this. */
const LEAST_SAVED_BYTES = 32 * 1024
/** The roots of optional trees share one block. */
const OPTIONAL_ROOTS_BYTES = MAX_BLOCK_BYTES / 4

export async function differencesOf(
  outgoing: Outgoing,
  { commits, roots, since, vouched }: Selection,
  presumption: Presumption,
  task: Task,
): Promise<Differences> {
  const trees = new Map<Digest, Digest[]>()
  if (!since) {
    // The exported tree comes first and whole, so that a reader of a hosted file finds it in one stretch.
    roots.forEach((root, i) => trees.set(root, i > 0 ? [roots[i - 1]] : []))
    return { trees, presumed: [], optional: new Map() }
  }
  const parents = await parentsByRoot(outgoing.source, commits)
  const travelling = new Set(commits.map(({ digest }) => digest))
  const [presumed, optional] = [new Set<Digest>(), new Map<Digest, Uint8Array>()]
  let room = presumption === 'optional' ? OPTIONAL_ROOTS_BYTES : 0
  const mayPresume = async (root: Digest): Promise<boolean> =>
    presumed.has(root) ||
    (presumption !== 'none' &&
      (await holdsRoot(outgoing.source, root)) &&
      (presumption === 'all' || (await differsMuch(outgoing, root, since, task))))
  let previous = since
  for (const root of roots.toReversed()) {
    const [sure, unsure]: Digest[][] = [[], []]
    const own = parents.get(root)!
    for (const parent of own) {
      if (optional.has(parent.root)) unsure.push(parent.root)
      else if (parent.root === since || trees.has(parent.root)) sure.push(parent.root)
      else if (travelling.has(parent.digest)) continue
      else if (vouched.has(parent.digest) && (await holdsRoot(outgoing.source, parent.root))) sure.push(parent.root)
      else if (await mayPresume(parent.root)) unsure.push(parent.root)
    }
    const isOptional = room > 0 && root !== roots[0] && sure.length === 0 && unsure.length > 0
    const risked = isOptional || presumption === 'all' ? unsure : []
    for (const base of risked) if (!optional.has(base)) presumed.add(base)
    const bases = [...sure, ...risked]
    // In place of a parent that cannot serve, the tree that was written last is the best guess.
    if (bases.length < own.length) bases.push(previous)
    trees.set(root, [...new Set([...bases, since])])
    if (isOptional) {
      const block = new Uint8Array(await mustGet(outgoing.source, root))
      optional.set(root, block)
      room -= block.length
    } else previous = root
  }
  return { trees, presumed: [...presumed], optional }
}

async function differsMuch({ contents, source }: Outgoing, root: Digest, since: Digest, task: Task): Promise<boolean> {
  const { nodes } = contents.tree
  const [tree, base] = [await Tree.load(nodes, root), await Tree.load(nodes, since)]
  const meter = new Meter({ bytes: LEAST_SAVED_BYTES }, UNLIMITED)
  try {
    await exhaust(new Walk(source, { task, meter, exceptLinksIn: base }).tree(tree, base))
    return false
  } catch (error) {
    if (error instanceof LimitError) return true
    throw error
  }
}
