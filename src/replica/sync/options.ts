/** What `sync` takes and gives. This file and `link.ts` load with the database; the rest loads on first use. */
import type { CID } from 'multiformats/cid'
import { invalidArgument } from '../../base/errors.js'
import { checkCallback, checkFlag, readOptions, TASK_OPTIONS } from '../../base/options.js'
import type { TaskOptions } from '../../base/task.js'
import type { Doc } from '../../codec/value.js'
import { checkMilliseconds, checkToken, checkWholeNumber, type HttpOptions } from '../../http/options.js'
import { parseUrl } from '../../http/parse-url.js'
import type { LinkStatus } from '../link/link.js'
import { type MergeOptions, type MergeSettings, parseMergeOptions } from '../merge/merge-options.js'

/** Options of `sync`. */
export interface SyncOptions<T = Doc>
  extends
    TaskOptions,
    Pick<MergeOptions<T>, 'onConflict' | 'onMissingBase' | 'budget' | 'onWarning'>,
    Pick<HttpOptions, 'timeout' | 'retries' | 'fetch'> {
  /** The server's token. It is sent as `Authorization: Bearer …`, to this URL only. */
  token?: string
  /** By default `both`. With `pull`, local changes stay here, and no permission to push is needed. */
  direction?: 'both' | 'pull'
  /** With true, `sync` returns a link at once, and the link keeps both sides in step until it is closed. */
  live?: boolean
  /** Stops a sync with an `AbortError`, or closes a link. What was merged or pushed by then stays. */
  signal?: AbortSignal
}

/** What a sync did. */
export interface SyncSummary {
  /** The root that the sync arrived at here. After a sync both ways, it is the server's too. */
  root: CID
  /** The documents that were added, changed and removed here, and the bytes received, counted before compression. */
  pulled: { added: number; changed: number; removed: number; bytes: number }
  /** The commits that the server accepted, and the bytes that carried them, counted before compression. */
  pushed: { commits: number; bytes: number }
  /** How many documents had conflicts that `onConflict` resolved. */
  conflicts: number
}

/** How a link is doing. A new object stands for each change. */
export interface SyncStatus extends LinkStatus {
  /** What the latest sync that succeeded did. */
  readonly last?: SyncSummary
}

/** The arguments of a sync, checked. */
export interface SyncSettings extends Omit<SyncOptions, 'onConflict' | 'onMissingBase' | 'onWarning'> {
  /** Its path ends with a slash. */
  url: URL
  merge: MergeSettings
}

const SYNC_OPTIONS = [
  ...['token', 'direction', 'live', 'onConflict', 'onMissingBase', 'budget', 'onWarning'],
  ...['timeout', 'retries', 'fetch', ...TASK_OPTIONS],
]

export function parseSyncArguments(
  location: string | URL,
  given: SyncOptions,
  defaultOnWarning: SyncOptions['onWarning'],
): SyncSettings {
  const options = readOptions('sync', given, SYNC_OPTIONS)
  const { token, direction = 'both', live = false, onWarning = defaultOnWarning } = options
  const url = parseUrl(location)
  if (!url.pathname.endsWith('/')) url.pathname += '/'
  checkToken(token, url)
  if (direction !== 'both' && direction !== 'pull') throw invalidArgument('direction must be "both" or "pull"')
  checkFlag('live', live)
  if (options.timeout !== undefined) checkMilliseconds('timeout', options.timeout)
  if (options.retries !== undefined) checkWholeNumber('retries', options.retries)
  for (const name of ['fetch', 'onProgress', 'onWarning'] as const) checkCallback(name, options[name])
  return { ...options, url, direction, merge: parseMergeOptions({ ...options, onWarning }) }
}
