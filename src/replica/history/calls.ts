/** What ./on-demand.ts loads. */
export { commitRoot, restore } from './commit.js'
export { changesBetween } from './diff.js'
export { CommitGraph } from './graph.js'
export { describeCommit, resolveRevision } from './history.js'
