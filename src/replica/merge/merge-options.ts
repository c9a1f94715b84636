import { invalidArgument } from '../../base/errors.js'
import { checkFlag } from '../../base/options.js'
import type { TaskOptions } from '../../base/task.js'
import type { Doc } from '../../codec/value.js'
import type { ReceiveOptions } from '../transfer/receive.js'
import type { ConflictPolicy } from './values/conflict.js'

/** Options of every call that reads another database. */
export interface ImportOptions extends ReceiveOptions, TaskOptions {}

/** Options of `merge`. */
export interface MergeOptions<T = Doc> extends ImportOptions {
  /** What to do with a document that the two sides changed in ways that do not combine. By default `fail`. */
  onConflict?: ConflictPolicy<T>
  /**
   * What to do where both sides have pruned what they last shared. By default `fail`. With `union`, documents that one
   * side deleted come back, and those that differ are conflicts.
   */
  onMissingBase?: 'fail' | 'union'
  /** Does all the work and meets its failures, but saves nothing. A function in `onConflict` is still called. */
  dryRun?: boolean
}

export const MERGE_OPTIONS = ['onConflict', 'onMissingBase', 'dryRun']

/** The options of a merge, checked. */
export interface MergeSettings extends Pick<MergeOptions, 'onMissingBase' | 'dryRun' | 'onWarning'> {
  policy: ConflictPolicy
  /** Whether the other side is the server of a sync. */
  isWithServer?: boolean
}

export function parseMergeOptions(options: MergeOptions): MergeSettings {
  const { onConflict: policy = 'fail', onMissingBase = 'fail', dryRun = false, onWarning } = options
  if (typeof policy !== 'function' && !['fail', 'ours', 'theirs', 'converge'].includes(policy))
    throw invalidArgument('onConflict must be "fail", "ours", "theirs", "converge" or a function')
  if (!['fail', 'union'].includes(onMissingBase)) throw invalidArgument('onMissingBase must be "fail" or "union"')
  checkFlag('dryRun', dryRun)
  return { policy, onMissingBase, dryRun, onWarning }
}
