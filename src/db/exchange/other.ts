import type { ByteSource } from '../../base/source.js'
import { WriteQueue } from '../../engine/write/queue.js'

export interface OpenDatabase {
  queue: WriteQueue
  place: string | undefined
}

/** The other side of an exchange or a comparison: a database that is open, or a CAR. */
export type Other = OpenDatabase | ByteSource | string

export function isOpen(other: Other): other is OpenDatabase {
  return (other as Partial<OpenDatabase> | undefined)?.queue instanceof WriteQueue
}
