/** How a database comes to belong to a server, and stops belonging. */
import { randomToken } from '../../base/bytes.js'
import { corrupt } from '../../base/errors.js'
import { Task } from '../../base/task.js'
import { parseRoot } from '../../codec/digest.js'
import { type DocumentChange, documentChanges } from '../../engine/capture/changes.js'
import { joinHandovers } from '../../engine/capture/handovers.js'
import { DEVICE, type EntryHeader, nextWriteId, OUTBOX, storeEntry } from '../../engine/capture/outbox.js'
import type { Draft } from '../../engine/draft/draft.js'
import { Overlay } from '../../engine/overlay/overlay.js'
import { sourceOf } from '../../engine/state/state.js'
import type { WriteQueue } from '../../engine/write/queue.js'
import { Contents } from '../../index/contents.js'
import { sameFields } from '../../index/fields.js'
import { allRows } from '../../query/scan/execute.js'
import { readCommit } from '../../replica/history/history.js'
import { Sender } from '../../replica/history/uncommitted.js'
import { searchHistory } from '../../replica/sync/have.js'
import type { Client, Message } from './client.js'
import { EXCHANGE_ROUTE, type Greeting, type GreetingAnswer } from './protocol.js'
import { BASES, type Device, HELD, readingLatest, REJECTED, UPLOADS } from './records.js'
import { isCount } from './sent-writes.js'

/** Makes the database a device. What the server has not had of it goes into the outbox, in the smallest writes that it can. */
export async function joinServer(queue: WriteQueue, client: Client): Promise<void> {
  const have = await readingLatest(queue.states, async (_, state) => {
    const past = { source: sourceOf(state), tip: state.head.commit, known: undefined, pushed: undefined }
    return (await searchHistory({ ...past, server: new Sender() }, 1)).request.have
  })
  const greeting: Greeting = { have }
  const { server, user, time: serverTime, base } = await client.post(EXCHANGE_ROUTE, greeting, [], readGreeting)
  const enrol = async (draft: Draft): Promise<void> => {
    const { local, nodes, overlay } = draft
    client.checkOpen()
    if (await local.get(DEVICE)) return
    const commit =
      base !== undefined && have.includes(base) ? await readCommit(nodes.source, parseRoot(base)) : undefined
    const shared = commit && (await Contents.open(nodes, commit.root))
    let next = 0
    for await (const changes of writesSince(shared, overlay)) {
      const isInherited = changes.some(({ before }) => !before) || undefined
      const entry: EntryHeader = { ...nextWriteId(queue), time: Date.now(), serverTime, isInherited }
      await storeEntry(local, [OUTBOX, next++], entry, changes)
      await draft.countStep()
    }
    const device: Device = {
      server,
      user,
      serverTime,
      first: 0,
      next,
      defined: [],
      membership: randomToken(),
      rejected: 0,
      uploads: 0,
    }
    await local.set(DEVICE, device)
  }
  await queue.run(enrol, new Task(), { isFromServer: true })
}

/** The contents stay as they are, pending writes included. */
export function leaveServer(queue: WriteQueue): Promise<void> {
  const leave = async ({ local }: Draft): Promise<void> => {
    if (!(await local.get(DEVICE))) return
    for (const prefix of [DEVICE, OUTBOX, REJECTED, BASES, HELD, UPLOADS]) await local.clear(prefix)
  }
  return queue.run(leave, new Task(), { leavesPending: true })
}

/** Each as if it had just been added. */
export async function* allDocuments(overlay: Overlay, collections?: string[]): AsyncGenerator<DocumentChange> {
  for (const collection of collections ?? (await overlay.contents.names())) {
    const rows = allRows({ view: await overlay.view(collection), task: Task.inBackground() })
    try {
      for (let batch; (batch = await rows.next());)
        for (const { id, document } of batch) yield { collection, id, before: undefined, after: document }
    } finally {
      rows.close()
    }
  }
}

/** The device keeps these for good. */
function readGreeting({ header }: Message<GreetingAnswer>): GreetingAnswer {
  if (typeof header.server === 'string' && typeof header.user === 'string' && isCount(header.time)) return header
  throw corrupt('its header is not that of a greeting')
}

/** A collection that was given another key here cannot be told as changes, so its documents count as added. */
async function* writesSince(shared: Contents | undefined, overlay: Overlay): AsyncGenerator<DocumentChange[]> {
  for (const name of await overlay.contents.names()) {
    const [old, spec] = [await shared?.collection(name), await overlay.contents.mustGet(name)]
    if (shared && old && sameFields(old.primaryKey.names, spec.primaryKey.names)) {
      const indexes = [...(await shared.indexes(old)), ...(await overlay.contents.indexes(spec))]
      yield* joinHandovers(() => documentChanges(new Overlay(shared), overlay, [name]), indexes)
    } else for await (const change of allDocuments(overlay, [name])) yield [change]
  }
}
