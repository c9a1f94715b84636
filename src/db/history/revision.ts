/** What a caller's revision means: a state of this database, or another database. */
import type { CID } from 'multiformats/cid'
import { invalidArgument, NotFoundError, UsageError } from '../../base/errors.js'
import { platform } from '../../base/platform.js'
import { isByteSource } from '../../base/source.js'
import type { Digest } from '../../codec/digest.js'
import { isDate } from '../../codec/value.js'
import type { RootedState } from '../../engine/state/state.js'
import type { WriteQueue } from '../../engine/write/queue.js'
import { isName } from '../../replica/history/names.js'
import { findRevision, looksLikePrefix } from '../../replica/history/revisions.js'
import type { Head } from '../../store/store.js'
import { isOpen, type Other } from '../exchange/other.js'
import { findVersion } from './versions.js'

/** A revision as `diff` and `restore` take it. */
export type StateOrOther = CID | Date | Other

/** The state that `at` would give. */
export async function resolve(
  { branch, main }: WriteQueue,
  { contents, head, snapshot }: RootedState,
  revision: unknown,
): Promise<Head> {
  const version = snapshot.site && (await findVersion(snapshot.site, revision))
  const mainHead = async (): Promise<Head> => (await main.states.rooted()).head
  return version ?? findRevision(contents.tree.nodes.source, { head, branch, main: mainHead }, revision)
}

/**
 * The root that a tag, a branch, a date or the start of a commit names, and the state whose source has it. Undefined if the
 * revision is another database. A file comes before a name that is spelt alike.
 */
export async function findNamed(
  origin: WriteQueue,
  revision: StateOrOther,
): Promise<{ root: Digest; state: RootedState } | undefined> {
  if (typeof revision !== 'string' && !isDate(revision)) {
    if (isByteSource(revision) || isOpen(revision as Other)) return undefined
    throw invalidArgument(
      'give a CID, a tag, a branch or a date, or else a CAR (a path, bytes or a stream) or an open database',
    )
  }
  const mayBeFile = typeof revision === 'string' && !looksLikePrefix(revision)
  if (mayBeFile && (await isPath(revision))) return undefined
  const state = await origin.states.rooted()
  try {
    return { root: (await resolve(origin, state, revision)).root, state }
  } catch (error) {
    if (!mayBeFile || !(error instanceof UsageError)) throw error
    throw platform.files
      ? new NotFoundError('NOT_FOUND', `there is no file ${revision}, and ${error.message}`)
      : new UsageError('UNSUPPORTED', `there is no file system here, and ${error.message}`)
  }
}

/** Any failure but absence is left for the reader of the file to meet and explain. */
async function isPath(text: string): Promise<boolean> {
  if (!isName(text) || text.includes('://')) return true
  const isThere = (error: unknown): boolean => !(error instanceof NotFoundError)
  return (await platform.files?.read(text).then(() => true, isThere)) ?? false
}
