import type { CID } from 'multiformats/cid'
import { invalidArgument } from '../../base/errors.js'
import type { Budget } from '../../base/limits.js'
import { checkFlag, readOptions, TASK_OPTIONS } from '../../base/options.js'
import { Task, type TaskOptions } from '../../base/task.js'
import { cidIn, type Digest, parseRoot } from '../../codec/digest.js'
import { isDate } from '../../codec/value.js'

/** Options of `export` and `exportStream`. By default the file has the current contents and all history. */
export interface ExportOptions extends TaskOptions {
  /**
   * Writes only what a holder of this state lacks, named as for `at`. A branch means its latest commit. By default it
   * writes everything.
   */
  since?: CID | string | Date
  /**
   * `car`, the default, is a CARv1 file. `indexed` is a CARv2 file with an index, for static hosting. `go` is for
   * ipld-prolly-indexer.
   */
  format?: 'car' | 'indexed' | 'go'
  /**
   * By default true. With false, the contents of earlier commits stay behind, and so do deleted documents. Commit
   * records still travel.
   */
  history?: boolean
  /** Carries the tags too, with their contents even without `history`. `import` and `merge` take them. By default false. */
  tags?: boolean
  /** The most to write. By default there is no limit. */
  budget?: Budget
  /** Hears what the format cannot carry. */
  onWarning?: (message: string) => void
}

/** The options of an export, checked. */
export interface ExportSettings extends Pick<ExportOptions, 'budget' | 'onWarning' | 'tags'> {
  task: Task
  format: NonNullable<ExportOptions['format']>
  history: boolean
  since: Digest | undefined
  /** If it was not given as a CID, the database must find `since` from this. */
  sinceNamed: string | Date | undefined
}

export function parseExportOptions(given: ExportOptions): ExportSettings {
  const options = readOptions('export', given, [
    'since',
    'format',
    'history',
    'tags',
    'budget',
    'onWarning',
    ...TASK_OPTIONS,
  ])
  const task = new Task(options)
  const { format = 'car', history = true, tags, budget } = options
  const state = options.since
  const sinceNamed = isDate(state) ? new Date(state) : typeof state === 'string' && !cidIn(state) ? state : undefined
  const since = state === undefined || sinceNamed !== undefined ? undefined : parseRoot(state, 'since')
  if (!['car', 'indexed', 'go'].includes(format)) throw invalidArgument('format must be "car", "indexed" or "go"')
  if (state !== undefined && format !== 'car')
    throw invalidArgument(`the format "${format}" holds a whole database, so it takes no "since"`)
  checkFlag('tags', tags)
  if (tags && format === 'go') throw invalidArgument('the format "go" has no tags')
  return { task, format, tags, history, budget, since, sinceNamed, onWarning: options.onWarning }
}
