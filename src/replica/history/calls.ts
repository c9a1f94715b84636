/** What ./on-demand.ts loads. */
export { commitRoot, restore } from './commit.js'
export { changesBetween } from './diff.js'
export { describeCommit, History, resolveRevision } from './history.js'
