import type { ByteSource } from '../../base/source.js'
import { cidIn, ownDigest } from '../../codec/digest.js'
import { asLink } from '../../codec/value.js'
import { WriteQueue } from '../../engine/write/queue.js'

/** A `Database`, as the code behind its calls sees it. */
export interface OpenDatabase {
  queue: WriteQueue
  /** Whose tags, branches and dates count: for a view from `at`, the database that it is a view of, and otherwise `queue`. */
  origin: WriteQueue
  /** Names where the database is, so that repeated merges from a read-only one have a base. */
  place: string | undefined
  onWarning: ((message: string) => void) | undefined
}

export function placeOfBranch(place: string, branch: string): string {
  return `${place}#${branch}`
}

/** The other side of an exchange or a comparison: a database that is open, or a CAR. */
export type Other = OpenDatabase | ByteSource | string

export function isOpen(other: Other): other is OpenDatabase {
  return (other as Partial<OpenDatabase> | undefined)?.queue instanceof WriteQueue
}

/** Text that reads as a CID is one, whatever files there are. */
export function isCid(revision: unknown): boolean {
  return typeof revision === 'string' ? ownDigest(cidIn(revision)) !== undefined : asLink(revision) !== undefined
}
