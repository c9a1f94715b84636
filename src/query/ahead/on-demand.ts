/** Read-ahead whose code loads when a source first needs it. If it cannot be loaded, scans go unaided. */
import { onFirstUse } from '../../base/on-demand.js'
import { Index } from '../../index/index.js'
import { type IndexPlan, needsNoDocument } from '../plan/plan.js'
import type { QueryContext } from '../query.js'
import type { ReadAhead, Scout, Window } from '../scan/read-ahead.js'

/** The skip of a scan that only counts. */
const PASSES_ALL = Number.MAX_SAFE_INTEGER

const loadScouts = onFirstUse('reading ahead', () => import('./scout.js'))
const ignore = (): undefined => undefined

export const READ_AHEAD: ReadAhead = {
  scoutFor,
  fetchEnds: (tree, ranges) => Promise.resolve(loadScouts()).then(({ fetchEnds }) => fetchEnds(tree, ranges), ignore),
}

function scoutFor(context: QueryContext, plan: IndexPlan, { ranges, skip }: Window): Scout | undefined {
  const isLookingUp = plan.ordering instanceof Index && !(needsNoDocument(plan) && skip >= PASSES_ALL)
  const isOnward = !plan.reverse && ranges.length === 1 && !isLookingUp
  if (isOnward && context.view.tree.nodes.source.roundTrips?.readsOnward) return undefined
  const scouts = loadScouts()
  if (!(scouts instanceof Promise)) return new scouts.StretchScout(context, plan, ranges, isLookingUp)
  return arriving(scouts.then(({ StretchScout }) => new StretchScout(context, plan, ranges, isLookingUp), ignore))
}

/** Stands in for a scout that is on its way. A scan asks again after each wait, so the waiting has to end. */
function arriving(arrival: Promise<Scout | undefined>): Scout {
  let scout: Scout | undefined
  let wait: Promise<void> | undefined = arrival.then((arrived) => {
    scout = arrived
    wait = undefined
  })
  return {
    beforeRange: (...at) => (wait ? wait.then(() => scout?.beforeRange(...at)) : scout?.beforeRange(...at)),
    beforeEntry: (...at) => (wait ? wait.then(() => scout?.beforeEntry(...at)) : scout?.beforeEntry(...at)),
  }
}
