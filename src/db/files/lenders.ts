/** The links through which a handle can fetch the files that it lacks. */
import type { CID } from 'multiformats/cid'
import type { StateReader } from '../../engine/state/state-reader.js'

type Fetch = (link: CID) => Promise<void>

const lenders = new WeakMap<StateReader, Set<Fetch>>()

/** Returns the function that ends it. */
export function lendFiles(states: StateReader, fetch: Fetch): () => void {
  const all = lenders.get(states) ?? new Set()
  lenders.set(states, all.add(fetch))
  return () => all.delete(fetch)
}

/** Resolves once the file is in the database, or at once if no link is open. */
export async function borrowFile(states: StateReader, link: CID): Promise<void> {
  await states.linking?.catch(() => {})
  const [fetch] = lenders.get(states) ?? []
  await fetch?.(link)
}
