import type { Digest } from '../../codec/digest.js'
import type { BlockSource } from '../../store/block-source.js'
import { readCommit, type StoredCommit } from '../history/history.js'

/** Our own commits have no more, and a stranger's must not multiply the work. */
const MAX_PARENTS = 3

/** A tree travels as its difference from these: for each root, the parents of its earliest commit. `commits` has children first. */
export async function parentsByRoot(
  source: BlockSource,
  commits: readonly StoredCommit[],
): Promise<Map<Digest, StoredCommit[]>> {
  const found = new Map<Digest, StoredCommit[]>()
  const known = new Map(commits.map((commit) => [commit.digest, commit]))
  for (const commit of commits) {
    const parents: StoredCommit[] = []
    for (const parent of commit.parents.slice(0, MAX_PARENTS))
      parents.push(known.get(parent) ?? (await readCommit(source, parent)))
    found.set(commit.root, parents)
  }
  return found
}
