/**
 * Loads all the code that would otherwise load on first use. The imports are dynamic, as they are at each use, since a
 * bundler gives every dynamic import a file of its own. A test keeps the list whole.
 */
export async function loadAllFeatures(): Promise<void> {
  await Promise.all([
    import('../../collection/loading/load-inputs.js'),
    import('../../collection/read/describe.js'),
    import('../../collection/read/read-groups.js'),
    import('../../collection/review/review.js'),
    import('../../engine/capture/capture.js'),
    import('../../engine/define/summary.js'),
    import('../../engine/live/follow.js'),
    import('../../engine/overlay/bare-nulls.js'),
    import('../../index/schema/compile.js'),
    import('../../ingest/csv/declared-fields.js'),
    import('../../ingest/csv/read.js'),
    import('../../proof/prove.js'),
    import('../../proof/remote/query.js'),
    import('../../proof/replay-query.js'),
    import('../../query/ahead/scout.js'),
    import('../../query/filter/regex-engine.js'),
    import('../../query/summary/edits.js'),
    import('../../replica/go/export.js'),
    import('../../replica/go/import.js'),
    import('../../replica/history/diff.js'),
    import('../../replica/sync/live.js'),
    import('../../replica/sync/round.js'),
    import('../../store/blockstore.js'),
    import('../../store/browser/squeeze.js'),
    import('../../store/hosted/keys.js'),
    import('../../store/hosted/store.js'),
    import('../connect/live.js'),
    import('../exchange.js'),
    import('../files/attachments.js'),
    import('../files/resolve.js'),
    import('../history.js'),
    import('../upkeep/check.js'),
    import('../upkeep/gc.js'),
    import('../upkeep/reclaim.js'),
    import('../upkeep/repair.js'),
    import('@ipld/dag-pb'),
  ])
}
