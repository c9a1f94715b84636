import type { CID } from 'multiformats/cid'
import { invalidArgument } from '../../base/errors.js'
import type { Budget } from '../../base/limits.js'
import { checkFlag, readOptions, TASK_OPTIONS } from '../../base/options.js'
import { Task, type TaskOptions } from '../../base/task.js'
import { type Digest, parseRoot } from '../../codec/digest.js'

/** Options of `export` and `exportStream`. By default the file has the current contents and all history. */
export interface ExportOptions extends TaskOptions {
  /** Writes only what a holder of this root or commit lacks. By default it writes everything. */
  since?: CID | string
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
  const since = options.since === undefined ? undefined : parseRoot(options.since, 'since')
  if (!['car', 'indexed', 'go'].includes(format)) throw invalidArgument('format must be "car", "indexed" or "go"')
  if (since && format !== 'car')
    throw invalidArgument(`the format "${format}" holds a whole database, so it takes no "since"`)
  checkFlag('tags', tags)
  if (tags && format === 'go') throw invalidArgument('the format "go" has no tags')
  return { task, format, tags, history, budget, since, onWarning: options.onWarning }
}
