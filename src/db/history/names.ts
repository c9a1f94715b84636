/** Making, dropping and listing tags and branches. */
import { CID } from 'multiformats/cid'
import { invalidArgument, option } from '../../base/errors.js'
import { cidText, toCid } from '../../codec/digest.js'
import type { Draft } from '../../engine/draft/draft.js'
import type { StateReader } from '../../engine/state/state-reader.js'
import { commitAll } from '../../replica/history/commit.js'
import { readCommit, resolveRevision, type StoredCommit } from '../../replica/history/history.js'
import { logMove } from '../../replica/history/moves.js'
import { isName, MAIN, type NamedHead, noSuchName, readNames, saveNames } from '../../replica/history/names.js'
import type { Head } from '../../store/store.js'
import { tagsOf } from './versions.js'

/** A tag or a branch. */
export interface NamedState {
  /** What `at` takes, and for a branch `branch`. */
  name: string
  /** Its latest commit. */
  commit: CID
  /** The root of its contents. A branch may have writes after its commit. */
  root: CID
}

/** Options of `createTag` and `createBranch`. */
export interface NameOptions {
  /** An earlier commit to name, in any form that `at` takes. Nothing is committed then. */
  at?: CID | string | Date
}

type Kind = NamedHead['kind']

export async function createName(draft: Draft, kind: Kind, name: unknown, at: Head | undefined): Promise<NamedState> {
  if (!isName(name))
    throw invalidArgument(
      `the name of a ${kind} has 1 to 200 characters, none of them a space or invisible, and does not start with "-" or "bafy"`,
    )
  const names = await readNames(draft.nodes.source, draft.names)
  const taken = name === MAIN ? 'branch' : names.get(name)?.kind
  if (taken) throw invalidArgument(`there is already a ${taken} "${name}"`)
  const { root, digest: commit } = at ? await committed(draft, at) : await commitAll(draft)
  saveNames(draft, names.set(name, { kind, root, commit }))
  if (kind === 'branch') await logMove(draft, { from: undefined, to: commit, branch: name })
  return { name, commit: toCid(commit), root: toCid(root) }
}

export async function dropName(draft: Draft, kind: Kind, name: string): Promise<boolean> {
  if (kind === 'branch' && (name === MAIN || name === draft.branch))
    throw invalidArgument(
      name === MAIN ? 'the main branch cannot be dropped' : 'a branch cannot be dropped through itself',
    )
  const names = await readNames(draft.nodes.source, draft.names)
  if (!names.has(name)) return false
  if (names.get(name)!.kind !== kind) throw noSuchName(kind, name, names)
  names.delete(name)
  saveNames(draft, names)
  return true
}

export async function listNames(states: StateReader, kind: Kind): Promise<NamedState[]> {
  const { snapshot, head } = await states.latest()
  return [...(snapshot.site ? await tagsOf(snapshot.site) : await readNames(snapshot, head.names))]
    .filter(([, named]) => named.kind === kind)
    .map(([name, { commit, root }]) => ({ name, commit: toCid(commit), root: toCid(root) }))
}

async function committed({ nodes: { source } }: Draft, { root, commit }: Head): Promise<StoredCommit> {
  const stored = commit && (await readCommit(source, commit))
  if (!stored || stored.root !== root)
    throw invalidArgument(`${option('at')} must name a commit, and ${cidText(root)} is a root with none`)
  // Another process may have pruned it since it was found.
  await resolveRevision(source, stored.digest)
  return stored
}
