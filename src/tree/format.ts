/** The rules that make a tree the only one for its contents, and the checks that a node from outside obeys them. */
import { equalBytes } from '../base/bytes.js'
import { ProllyError } from '../base/errors.js'
import type { KeyComparator, Node } from './node.js'
import { endsNode, type Splitter } from './splitter.js'

export interface TreeFormat {
  compare: KeyComparator
  split: Splitter
  /** Throws unless `key` is one that `compare` orders and, for a leaf entry, `value` is one that it may have. */
  checkEntry(key: Uint8Array, value: Uint8Array | undefined): void
}

/** Checks what a node can show alone: its entries, their order, and that it ends where the splitter says. */
export function checkNode(node: Node, format: TreeFormat): void {
  const { level, bytes, size } = node
  for (let i = 0; i < size; i++) {
    const key = node.key(i)
    try {
      format.checkEntry(key, level === 0 ? node.value(i) : undefined)
    } catch (error) {
      throw error instanceof ProllyError ? node.damaged(`entry ${i}: ${error.message}`) : error
    }
    if (i > 0 && node.compareKey(i - 1, key, format.compare) >= 0) throw node.damaged(`key ${i} is out of order`)
    if (node.countOf(i) === 0) throw node.damaged(`entry ${i} counts nothing`)
  }
  for (let i = 0; i < size; i++) {
    const ends = endsNode(format.split, {
      level,
      bytes,
      keyStart: node.keyStart(i),
      keyEnd: node.keyEnd(i),
      sizeBefore: node.entryStart(i) - node.entryStart(0),
      sizeAfter: node.entryStart(i + 1) - node.entryStart(0),
    })
    if (ends !== (node.closed && i === size - 1)) throw node.damaged(`its boundary is not canonical at entry ${i}`)
  }
}

export function checkRoot(root: Node): void {
  if (root.level > 0 && root.size === 1) throw root.damaged('a root branch needs two children')
}

/** Checks a child against its parent's entry, and against `following`, the first key after it in the tree. */
export function checkChild(
  parent: Node,
  index: number,
  child: Node,
  following: Uint8Array | undefined,
  compare: KeyComparator,
): void {
  if (child.count !== parent.countOf(index)) {
    throw child.damaged(`it holds ${child.count} entries, but its parent counts ${parent.countOf(index)}`)
  }
  if (!equalBytes(child.key(0), parent.key(index))) throw child.damaged("its first key is not its parent's key for it")
  if (!following) return
  if (child.compareKey(child.size - 1, following, compare) >= 0) throw child.damaged('its keys run past the next node')
  if (!child.closed) throw child.damaged('its boundary is not canonical: only the last node of a level may be open')
}
