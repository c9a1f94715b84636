/** What ./on-demand.ts loads. */
export { summariesOf } from './summary.js'
export { SummaryChanges } from './changes.js'
export { SummaryEdits } from './edits.js'
