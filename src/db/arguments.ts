/** Checks and copies the arguments of the calls that compare or exchange states, before the code for them has loaded. */
import { invalidArgument } from '../base/errors.js'
import { checkCallback, readOptions, TASK_OPTIONS } from '../base/options.js'
import { Task } from '../base/task.js'
import { checkCollectionName } from '../index/keyspace.js'
import type { ImportOptions } from '../replica/merge/merge-options.js'
import { type ExportOptions, type ExportSettings, parseExportOptions } from '../replica/transfer/export-options.js'
import type { Intake } from './exchange/exchange.js'
import type { OpenDatabase } from './exchange/other.js'
import type { Comparison, DiffOptions } from './history/compare.js'

export const RECEIVE_OPTIONS = ['budget', 'primaryKeys', 'onWarning', ...TASK_OPTIONS]

/** The options, with `open`'s `onWarning` unless they have their own. */
export function withListener<Options extends Pick<ImportOptions, 'onWarning'>>(
  db: OpenDatabase,
  options: Options,
): Options {
  const { onWarning = db.onWarning } = options
  checkCallback('onWarning', onWarning)
  return { ...options, onWarning }
}

export function exportSettingsOf(db: OpenDatabase, options: ExportOptions): ExportSettings {
  const settings = parseExportOptions(options)
  return { ...settings, onWarning: settings.onWarning ?? db.onWarning }
}

export function intakeOf<From>(into: OpenDatabase, from: From, options: Intake['options']): Intake<From> {
  const task = new Task(options)
  if (!options.dryRun) into.queue.checkWritable()
  return { into, from, options: withListener(into, options), task }
}

export function comparisonOf(
  call: 'diff' | 'diffStat',
  db: OpenDatabase,
  sides: Comparison['sides'],
  given: DiffOptions,
): Comparison {
  const known = ['collection', ...(call === 'diff' ? ['onDefinition'] : []), ...RECEIVE_OPTIONS]
  const options = withListener(db, readOptions(call, given, known))
  if (sides[0] === undefined)
    throw invalidArgument(`${call} needs a root, a commit or another database to compare with`)
  if (options.collection !== undefined) checkCollectionName(options.collection)
  checkCallback('onDefinition', options.onDefinition)
  return { db, sides, options, task: new Task(options) }
}
