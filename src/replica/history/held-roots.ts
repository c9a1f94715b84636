/**
 * Which commits still have their contents. A commit may arrive without them, so a stranger's can name any block as its
 * root, such as a document that is yet to be written. That counts as pruned. A block that does open as a database is
 * proved whole when it is received (see `../merge/their-blocks.ts`).
 */
import { DataError } from '../../base/errors.js'
import { type Digest, verified } from '../../codec/digest.js'
import { Contents } from '../../index/contents.js'
import { DATABASE_FORMAT } from '../../index/key-order.js'
import { type BlockSource, getIfHeld, mustGet } from '../../store/block-source.js'
import { NodeReader } from '../../tree/node-reader.js'
import type { StoredCommit } from './history.js'

/** Each exchange asks about the latest roots again. */
const knownRoots = new Set<Digest>()
const MAX_KNOWN = 2048

/** The different roots of these commits whose trees `source` still holds, in the same order. */
export async function heldRoots(source: BlockSource, commits: readonly StoredCommit[]): Promise<Digest[]> {
  const held: Digest[] = []
  for (const root of new Set(commits.map((commit) => commit.root))) if (await holdsRoot(source, root)) held.push(root)
  return held
}

/** A damaged tree counts as held, so that whoever reads it reports the damage. */
export async function holdsRoot(source: BlockSource, root: Digest): Promise<boolean> {
  if (!(await getIfHeld(source, root))) return false
  if (knownRoots.has(root)) return true
  if (!(await opens(source, root))) return isDamaged(source, root)
  if (knownRoots.size >= MAX_KNOWN) knownRoots.clear()
  knownRoots.add(root)
  return true
}

async function opens(source: BlockSource, root: Digest): Promise<boolean> {
  try {
    await Contents.open(new NodeReader(source, { format: DATABASE_FORMAT, strict: false }), root)
    return true
  } catch (error) {
    if (error instanceof DataError) return false
    throw error
  }
}

/** False only if sound blocks show that this is no root. */
async function isDamaged(source: BlockSource, root: Digest): Promise<boolean> {
  let unsound = 0
  const get = async (digest: Digest): Promise<Uint8Array> => {
    unsound++
    const bytes = verified(await mustGet(source, digest), digest)
    unsound--
    return bytes
  }
  return (await opens({ get }, root)) || unsound > 0
}
