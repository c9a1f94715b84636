/** The conflicts that a merge settled by choice. Later merges must take each choice for an edit, so its commit lists them. */
import { concatBytes } from '../../base/bytes.js'
import { toUtf8 } from '../../base/text.js'
import { cidText, digestOf } from '../../codec/digest.js'
import { isMap, type Value } from '../../codec/value.js'

/** The paths of the conflicts in each document, by its fingerprint. A null path is the whole document. */
export type Decisions = Record<string, (string | null)[]>

/** Past this many paths a commit says only `true`, and its conflicts are worked out from its parents. */
export const MAX_DECISIONS = 1000

/** Commits travel even where old contents do not, so they hold no document's key. */
export function fingerprintOf(collection: string, id: Uint8Array): string {
  return cidText(digestOf(concatBytes([toUtf8(collection), Uint8Array.of(0), id]))).slice(-16)
}

export function parseDecisions(value: Value | undefined): Decisions | true | undefined {
  if (!isMap(value)) return value === true || undefined
  const arePaths = (paths: Value): boolean =>
    Array.isArray(paths) && paths.every((path) => path === null || typeof path === 'string')
  return Object.values(value).every(arePaths) ? (value as Decisions) : true
}
