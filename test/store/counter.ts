/** A counter kept in the root block, which shows an update that was lost or made twice. */
import { mustGet } from '../../src/store/block-source.js'
import type { Snapshot, Store } from '../../src/store/store.js'
import { block } from '../codec/car/fixtures.js'

export async function counter(snapshot: Snapshot): Promise<number> {
  return snapshot.head ? parseInt(Buffer.from(await mustGet(snapshot, snapshot.head.root)).toString()) : 0
}

/** Writes as the database does: again on the latest state, until it commits. */
export async function increment(store: Store): Promise<void> {
  const batch = store.begin()
  for (let done = false; !done;) {
    const base = await store.snapshot()
    const next = block((await counter(base)) + 1)
    batch.put(next.digest, next.bytes)
    done = await batch.save(base, { root: next.digest })
  }
  await batch.discard()
}
