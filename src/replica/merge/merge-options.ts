import { invalidArgument, option } from '../../base/errors.js'
import { checkCallback, checkFlag, checkText } from '../../base/options.js'
import type { TaskOptions } from '../../base/task.js'
import type { Doc } from '../../codec/value.js'
import type { DefinitionChange } from '../history/definitions.js'
import type { Change } from '../history/diff.js'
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
  /** For the merge's commit. With it or `author`, two sides that merge each other no longer make the same commit. */
  message?: string
  /** For the merge's commit. */
  author?: string
  /** Hears of each collection here that the merge has created, dropped or defined differently, or would. */
  onDefinition?: (change: DefinitionChange) => unknown
  /** With `dryRun`, hears of each document here that would change, after the definitions. */
  onChange?: (change: Change) => unknown
}

export const MERGE_OPTIONS = ['onConflict', 'onMissingBase', 'dryRun', 'message', 'author', 'onDefinition', 'onChange']

/** The options of a merge, checked. */
export interface MergeSettings extends Omit<MergeOptions, 'onConflict'> {
  policy: ConflictPolicy
  /** Whether the other side is the server of a sync. */
  isWithServer?: boolean
}

export function parseMergeOptions(options: MergeOptions): MergeSettings {
  const {
    onConflict: policy = 'fail',
    onMissingBase = 'fail',
    dryRun = false,
    onWarning,
    message,
    author,
    onDefinition,
    onChange,
  } = options
  if (typeof policy !== 'function' && !['fail', 'ours', 'theirs', 'converge'].includes(policy))
    throw invalidArgument('onConflict must be "fail", "ours", "theirs", "converge" or a function')
  if (!['fail', 'union'].includes(onMissingBase)) throw invalidArgument('onMissingBase must be "fail" or "union"')
  checkFlag('dryRun', dryRun)
  checkText('message', message)
  checkText('author', author)
  checkCallback('onDefinition', onDefinition)
  if (checkCallback('onChange', onChange) && !dryRun)
    throw invalidArgument(`${option('onChange')} needs ${option('dryRun')}`)
  return { policy, onMissingBase, dryRun, onWarning, message, author, onDefinition, onChange }
}
