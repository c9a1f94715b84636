import { importing } from '../../base/on-demand.js'
import type { WriteQueue } from '../../engine/write/queue.js'
import { Link, printWarning } from '../link/link.js'
import type { SyncSettings, SyncStatus, SyncSummary } from './options.js'

/** What `sync` gives with `live: true`. Its functions work detached from it, as React's hooks call them. */
export class SyncLink extends Link<SyncStatus, SyncSummary> {
  /** @internal */
  constructor(queue: WriteQueue, settings: SyncSettings) {
    const warn = settings.merge.onWarning ?? printWarning
    super({ state: 'connecting' }, { signal: settings.signal, warn }, async (signal, report) => {
      const { LiveSync } = await importing('sync', import('./live.js'))
      return new LiveSync(queue, { ...settings, signal }, report)
    })
  }
}
