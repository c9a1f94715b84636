import type { SyncStatus } from '../../node.js'
import { say, warn } from './terminal.js'

type Status = Pick<SyncStatus, 'state' | 'error'>

/** Says how a link is doing whenever that changes, until it closes or fails. */
export function followLink(link: { subscribe(listener: (status: Status) => void): unknown }): Promise<void> {
  let isInStep = false
  let complaint: string | undefined
  return new Promise((resolve, reject) => {
    link.subscribe(({ state, error }) => {
      if (state === 'synced' && !isInStep) say('in step; Ctrl-C stops it')
      if (state === 'offline' && error!.message !== complaint) warn(`${error!.message}; trying again`)
      if (state === 'synced' || state === 'offline') [isInStep, complaint] = [state === 'synced', error?.message]
      if (state === 'failed') reject(error!)
      if (state === 'closed') resolve()
    })
  })
}
