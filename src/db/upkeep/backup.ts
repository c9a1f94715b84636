/** What `Database.backup` needs of a host that has folders. */
import type { Task } from '../../base/task.js'
import type { WriteQueue } from '../../engine/write/queue.js'
import type { ExportSummary } from '../../replica/transfer/export.js'

export interface BackupSource {
  queue: WriteQueue
  /** For a folder, or a view of one, its path. */
  place: string | undefined
  onWarning: ((message: string) => void) | undefined
}

export type BackUp = (source: BackupSource, path: string, task: Task) => Promise<ExportSummary>
