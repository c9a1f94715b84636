/** What a filter may need beyond comparisons: regular expressions, `$text` and folding. Each is loaded on first use. */
import { andThen, type Awaitable } from '../../base/awaitable.js'
import { OnDemand } from '../../base/on-demand.js'
import type { Index } from '../../index/index.js'
import type { CollectionView } from '../../index/view.js'
import { holdDuring } from '../../store/store.js'
import { finishFolding } from './awaiting-fold.js'
import { type Condition, partsOf, type Pattern } from './condition.js'

const REGEX = new OnDemand('regular expressions', () => import('./regex-engine.js'))
/** Must be loaded before a text index is planned over. */
// eslint-disable-next-line layout/imports-point-down -- A feature that loads on first use is reached from below.
export const TEXT = new OnDemand('text search', () => import('../text/plan.js'))

/** Compiles the condition's patterns, which must be done before it is evaluated. Fails if one is malformed. */
export function loadPatterns(condition: Condition): Awaitable<void> {
  const folding = finishFolding(condition)
  if (folding) return folding.then(() => loadPatterns(condition))
  const patterns: Pattern[] = []
  const searches: Pattern[] = []
  const visit = (part: Condition): void => {
    if (part.kind !== 'pattern') partsOf(part).forEach(visit)
    else if (!part.pattern.test) (part.pattern.flags === undefined ? searches : patterns).push(part.pattern)
  }
  visit(condition)
  if (searches.length > 0) {
    if (!TEXT.loaded) return TEXT.use(() => loadPatterns(condition))
    TEXT.loaded.compileSearches(searches)
  }
  if (patterns.length > 0) return REGEX.use(({ compileAll }) => compileAll(patterns))
}

/** The collection's indexes, once each can be planned over. */
export function plannableIndexes({ contents, spec, tree }: CollectionView): Awaitable<Index[]> {
  if (TEXT.loaded) return contents.indexes(spec)
  return andThen(contents.indexes(spec), (indexes) => {
    if (!indexes.some(({ fields }) => fields[0].words)) return indexes
    const loading = TEXT.use(() => indexes)
    return holdDuring(tree.nodes.source, loading)
  })
}
