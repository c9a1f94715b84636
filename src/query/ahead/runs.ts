import type { KeyComparator, Node } from '../../tree/node.js'
import type { Fetcher } from '../../tree/fetcher.js'
import type { KeyRange, Tree } from '../../tree/tree.js'

/** Entries `from` up to `to` of a node, which are in `range` or lead to keys that may be. */
export interface Run {
  node: Node
  from: number
  to: number
  range: KeyRange
}

/**
 * A subtree at the edge of a range may have any share of its entries inside. It is counted on for this share, which
 * seldom falls short, and still spares a short read the next subtree near the root.
 */
const EDGE_SHARE = 1 / 1024

/**
 * The leaves with about the first `wanted` entries of the ranges, in scan order. They are fetched a level at a time, and
 * `onLevel` hears how many of those entries there seem to be at least.
 */
export async function fetchRuns(
  { root, nodes }: Tree,
  fetcher: Fetcher,
  ranges: readonly KeyRange[],
  wanted: number,
  reverse: boolean,
  onLevel: (leastEntries: number) => void,
): Promise<Run[]> {
  const { compare } = nodes.format
  const runBelow = async (node: Node, index: number, range: KeyRange): Promise<Run> =>
    runIn(await fetcher.child(node, index), range, compare)
  let runs = ranges.map((range) => runIn(root, range, compare))
  for (let level = root.level; level > 0; level--) {
    const below: Promise<Run>[] = []
    let left = wanted
    let previous: KeyRange | undefined
    for (const { node, from, to, range } of runs) {
      for (let i = 0; i < to - from && left > 0; i++) {
        const index = reverse ? to - 1 - i : from + i
        const isEdge = range !== previous || (reverse ? index === from && from > 0 : index === to - 1 && to < node.size)
        previous = range
        // A range that lies within one child may be as short as any.
        if (!isEdge || to - from > 1) left -= Math.floor(node.countOf(index) * (isEdge ? EDGE_SHARE : 1))
        below.push(runBelow(node, index, range))
      }
    }
    onLevel(wanted - Math.max(0, left))
    runs = await Promise.all(below)
  }
  return runs
}

/** Fetches the upper levels of a range for as long as they have at most `widest` nodes. The two lowest are left to the lookups. */
export async function fetchTop(
  { root, nodes }: Tree,
  fetcher: Fetcher,
  range: KeyRange,
  widest: number,
): Promise<void> {
  for (let level = [root]; level[0]?.level > 2;) {
    const runs = level.map((node) => runIn(node, range, nodes.format.compare))
    if (runs.reduce((sum, { from, to }) => sum + to - from, 0) > widest) return
    level = await Promise.all(
      runs.flatMap(({ node, from, to }) =>
        Array.from({ length: to - from }, async (_, i) => fetcher.child(node, from + i)),
      ),
    )
  }
}

function runIn(node: Node, range: KeyRange, compare: KeyComparator): Run {
  const found = node.search(range.start, compare)
  const from = found >= 0 ? found : Math.max(0, ~found - Math.sign(node.level))
  return { node, from, to: node.lowerBound(range.end, compare), range }
}
