/** The reads beyond `get`, `find` and `count`, which ./on-demand.ts loads. */
export { answerGroups } from '../../query/group/answer.js'
export { chooseSource } from '../../query/summary/choose-source.js'
export { fieldsOf, readingOf } from '../../query/group/read-plan.js'
export { chooseDistinctPlan, readDistinct } from '../../query/scan/distinct.js'
export { coldView } from '../access/cold-view.js'
export { describeCollection, parseSample } from './describe.js'
