/** Many clients that write at once. A client has `putMany`, `count`, `goLive` and `close`, and calls its `onSynced`. */
import { setTimeout as sleep } from 'node:timers/promises'
import { timed } from './measure.js'

export const SHARED_DOCUMENTS = 100

/** Resolves once a client holds `count` documents. It looks only when the client reports a change. */
export function holding(client, count) {
  return new Promise((resolve) => {
    client.onSynced = async () => {
      if ((await client.count()) < count) return
      client.onSynced = undefined
      resolve()
    }
    client.onSynced()
  })
}

/** The time from when each client writes one new document until all have all. */
export async function convergence(clients, document) {
  await clients[0].putMany(Array.from({ length: SHARED_DOCUMENTS }, (_, i) => document(i)))
  for (const each of clients) await each.goLive()
  await Promise.all(clients.map((each) => holding(each, SHARED_DOCUMENTS)))
  await sleep(500)
  const total = SHARED_DOCUMENTS + clients.length
  const { ms } = await timed(() =>
    Promise.all(clients.flatMap((each, i) => [holding(each, total), each.putMany([document(SHARED_DOCUMENTS + i)])])),
  )
  await Promise.all(clients.map((each) => each.close()))
  return ms
}
