import type { Collection, LiveQuery, StrictCollection } from '../../../src/node.js'
import type { Order } from './documents.js'

declare const plain: Collection<Order>
declare const strict: StrictCollection<Order>
declare function useSyncExternalStore<T>(
  subscribe: (onChange: () => void) => () => void,
  getSnapshot: () => T,
  onServer: () => T,
): T
/** A store, as Svelte declares one. */
interface Readable<T> {
  subscribe(this: void, run: (value: T) => void, invalidate?: () => void): () => void
}

for (const query of [plain.find({ status: 'open' }), strict.find({ status: 'open' })]) {
  useSyncExternalStore(query.subscribe, query.getSnapshot, () => undefined) satisfies Order[] | undefined
  query satisfies Readable<Order[] | undefined>
  query.watch() satisfies AsyncIterable<Order[]>
}
strict.count({ total: { $gt: 1 } }) satisfies Promise<number> & LiveQuery<number>
for await (const [group] of strict.group({ by: ['status'] }).watch()) group.count satisfies number
// @ts-expect-error A projection gives partial documents.
plain.find({}, { fields: ['id'] }).watch() satisfies AsyncIterable<Order[]>
// @ts-expect-error There is no such field.
strict.count({ 'address.town': 'x' }).watch()
