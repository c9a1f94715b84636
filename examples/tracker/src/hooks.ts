import type { LiveQuery } from 'prollydb'
import { useSyncExternalStore } from 'react'
import type { Store } from './store'

/** Undefined until the first answer. The caller keeps `query` from one render to the next. */
export function useLive<Value>(query: LiveQuery<Value>): Value | undefined {
  return useSyncExternalStore(query.subscribe, query.getSnapshot)
}

/** The keys of the documents with changes that the server has not taken. Keys are random, so collections share none. */
export function useUnsent({ unsent }: Store): Set<unknown> {
  return new Set(useLive(unsent)?.flatMap(({ changes }) => changes.map(({ id }) => id)))
}
