import { OnDemand } from '../../base/on-demand.js'

export const HISTORY = new OnDemand('history', () => import('./calls.js'))
