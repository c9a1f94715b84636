/** The parts of a database that a program may never call. */
import { OnDemand } from '../base/on-demand.js'

export const EXCHANGE = new OnDemand('exporting and merging', () => import('../replica/calls.js'))
export const FILES = new OnDemand('attachments and paths', () => import('./files/calls.js'))
export const UPKEEP = new OnDemand('gc and check', () => import('./upkeep/calls.js'))
