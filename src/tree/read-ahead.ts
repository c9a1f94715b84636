/**
 * Reading ahead in a tree, where each read is a round trip. It only fills caches: whoever needs a block still reads and
 * checks it, and meets any failure then. Callers say how far they will go, since only they know; see `query/ahead`.
 */
import type { BlockSource } from '../store/block-source.js'
import { linkedFrom, type Node } from './node.js'

/** Fetches what a run of a node's entries link to. Undefined where reads need no help. */
export function fetchLinks(source: BlockSource, node: Node, from?: number, to?: number): Promise<void> | undefined {
  return source.roundTrips?.prefetch(linkedFrom(node, from, to))
}
