/** The links through which a handle can fetch the files that it lacks. */
import type { CID } from 'multiformats/cid'
import type { StateReader } from '../../engine/state/state-reader.js'

type Fetch = (link: CID) => Promise<void>

const lenders = new WeakMap<StateReader, Set<Fetch>>()
const starts = new WeakMap<StateReader, Promise<unknown>>()

/** A link exists before its code has come. `start` settles once it is running. */
export function noteLinkStart(states: StateReader, start: Promise<unknown>): void {
  starts.set(states, start)
}

/** Resolves once the handle's latest link is running, or has failed to. */
export async function linksStarted(states: StateReader): Promise<void> {
  await starts.get(states)?.catch(() => {})
}

/** Returns the function that ends it. */
export function lendFiles(states: StateReader, fetch: Fetch): () => void {
  const all = lenders.get(states) ?? new Set()
  lenders.set(states, all.add(fetch))
  return () => all.delete(fetch)
}

/** Resolves once the file is in the database, or at once if no link is open. */
export async function borrowFile(states: StateReader, link: CID): Promise<void> {
  await linksStarted(states)
  const [fetch] = lenders.get(states) ?? []
  await fetch?.(link)
}
