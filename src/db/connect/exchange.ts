/** One exchange with the server: the oldest pending writes go, and their outcomes and the scope's changes come back. */
import { ByteWriter, randomToken } from '../../base/bytes.js'
import { closedError, invalidArgument, messageOf, option, StoreError } from '../../base/errors.js'
import { Task } from '../../base/task.js'
import { encodeDocument } from '../../codec/cbor/encode.js'
import { cidText, digestOf } from '../../codec/digest.js'
import { isMap } from '../../codec/value.js'
import { type DocumentChange, documentName } from '../../engine/capture/changes.js'
import { DEVICE, OUTBOX, storeEntry } from '../../engine/capture/outbox.js'
import type { Draft } from '../../engine/draft/draft.js'
import type { WriteQueue } from '../../engine/write/queue.js'
import type { Contents } from '../../index/contents.js'
import { parseFilter } from '../../query/filter/filter.js'
import { toPortable } from '../../query/filter/portable.js'
import { conflictOver, type ConflictPolicy, resolveWith } from '../../replica/merge/values/conflict.js'
import { RuleTree } from '../../replica/merge/values/rules.js'
import { mergeThreeWay } from '../../replica/merge/values/three-way.js'
import { THRESHOLDS } from '../../store/log/thresholds.js'
import { type Client, TooLarge } from './client.js'
import { keyOfId } from './lists.js'
import { type News, readNews } from './news.js'
import type { ConnectSettings } from './options.js'
import { PendingDocuments } from './pending-documents.js'
import {
  type DatedWrite,
  DEVICE_LETTERS,
  EXCHANGE_ROUTE,
  type ExchangeAnswer,
  type ExchangeRequest,
  MAX_WRITES,
  type WaitRequest,
} from './protocol.js'
import { Receiver } from './receive.js'
import { type Device, type Entry, readingLatest, readPending, removeEntry } from './records.js'
import { encodeSentWrite } from './sent-writes.js'
import { upload } from './upload.js'

export class Exchanger {
  readonly only: WaitRequest['only']
  readonly #name = randomToken().slice(-7)
  readonly #queue: WriteQueue
  readonly #client: Client
  readonly #settings: ConnectSettings
  readonly #pending = new PendingDocuments()
  /** The documents of the load under way, and how many loads have started since one ended. */
  #loaded = 0
  #restarts = 0

  constructor(queue: WriteQueue, client: Client, settings: ConnectSettings) {
    this.#queue = queue
    this.#client = client
    this.#settings = settings
    this.only = settings.only && parseOnly(settings.only)
  }

  /** Names this link to the server. */
  linkOf({ membership }: Device): string {
    return membership.slice(-DEVICE_LETTERS) + this.#name
  }

  /** Returns false if it must be made again to have been of any use, as when another tab's came first. */
  async exchange(): Promise<boolean> {
    const { device, entries, writes, following } = await this.#prepare()
    const { onConflict } = this.#settings
    const { position, needsDefinitions } = device
    const conflicts = typeof onConflict === 'function' ? 'ask' : onConflict
    const request: ExchangeRequest = {
      link: this.linkOf(device),
      only: this.only,
      position,
      needsDefinitions,
      conflicts,
      following,
    }
    if (writes.length > this.#client.partBytes) {
      request.upload = cidText(digestOf(writes))
      const read = (offset: number, length: number): Promise<Uint8Array> =>
        Promise.resolve(writes.subarray(offset, offset + length))
      const { refusal } = await upload(this.#client, { upload: request.upload }, read)
      if (refusal !== undefined) return this.#amendFirst(device, withdrawn(entries[0], refusal, true))
    }
    let news: News
    try {
      const frames = [request.upload === undefined ? writes : undefined]
      news = await this.#client.post<ExchangeAnswer, News>(EXCHANGE_ROUTE, request, frames, (message) =>
        readNews(message, entries),
      )
    } catch (error) {
      if (error instanceof TooLarge) return false
      throw error
    }
    const receiver = (draft: Draft): Receiver => new Receiver(draft, this.#pending, this.#settings.warn)
    const task = news.answer.ranges.length > 0 || news.changes.size > THRESHOLDS.smallWrite ? new Task() : undefined
    const options = { leavesPending: true, isFromServer: true }
    const after = await this.#queue.run((draft) => receiver(draft).take(device, entries, news), task, options)
    if (!after) return false
    this.#noteLoad(news.answer)
    if (news.answer.startsLoad) this.#warnOfAbsent(news.answer)
    const last = news.answer.outcomes.at(-1)
    if (!last || !('isConflict' in last) || typeof onConflict !== 'function') return true
    const entry = entries[news.answer.outcomes.length - 1]
    const { overlay } = await this.#queue.states.latest()
    const settle = (): Promise<Entry> => settled(entry, news.changes, overlay.contents, onConflict)
    return this.#amendFirst(after, await this.#client.whileOpen(settle))
  }

  /** As many writes as fit in one request, or one that does not. */
  #prepare(): Promise<{ device: Device; entries: Entry[]; writes: Uint8Array; following?: DatedWrite }> {
    return readingLatest(this.#queue.states, async (local) => {
      const device = await local.get<Device>(DEVICE)
      if (!device) throw closedError()
      await this.#pending.catchUp(local, device)
      const [entries, out] = [[] as Entry[], new ByteWriter()]
      for (let number = device.first; number < device.next; number++) {
        const [entry, { length }] = [await readPending(local, number), out]
        encodeSentWrite(out, entry.header, entry.changes)
        if (entries.length === MAX_WRITES || (out.length > this.#client.partBytes && entries.length > 0)) {
          const { writer, sequence, serverTime } = entry.header
          out.length = length
          return { device, entries, writes: out.view(), following: { writer, sequence, serverTime } }
        }
        entries.push(entry)
      }
      return { device, entries, writes: out.view() }
    })
  }

  /** Replaces the oldest pending write with one under the same id, unless another link has dealt with it. */
  async #amendFirst({ first, membership }: Device, { header, changes }: Entry): Promise<false> {
    const amend = async ({ local }: Draft): Promise<void> => {
      const device = await local.get<Device>(DEVICE)
      if (device?.first !== first || device.membership !== membership) return
      await removeEntry(local, OUTBOX, first)
      await storeEntry(local, [OUTBOX, first], header, changes)
    }
    await this.#queue.run(amend, undefined, { leavesPending: true })
    return false
  }

  #warnOfAbsent({ definitions = [] }: ExchangeAnswer): void {
    for (const [name] of this.only ?? [])
      if (!definitions.some(([given]) => given === name))
        this.#settings.warn(`${option('only')} names "${name}", which the server lacks or this user may not read`)
  }

  #noteLoad({ startsLoad, isLoading, ranges }: ExchangeAnswer): void {
    if (startsLoad) [this.#loaded, this.#restarts] = [0, this.#restarts + 1]
    else if (!isLoading) this.#restarts = 0
    for (const { count } of ranges) this.#loaded += count
    const [done, total] = [this.#loaded, isLoading ? undefined : this.#loaded]
    if (startsLoad || ranges.length > 0)
      this.#settings.onProgress?.({ phase: 'loading', unit: 'documents', done, total })
    if (this.#restarts <= MAX_RESTARTS) return
    this.#restarts = MAX_RESTARTS - 1
    const cause = 'the filters of its scope differ at each request, or another tab has another { only }'
    throw new StoreError('BUSY', `this device keeps having to load everything again; perhaps ${cause}`)
  }
}

/** Past this many loads in a row, a link pauses between them. */
const MAX_RESTARTS = 8

function parseOnly(only: unknown): WaitRequest['only'] {
  if (!isMap(only))
    throw invalidArgument(`${option('only')} must have a filter for each collection, as in { issues: {} }`)
  return Object.entries(only).map(([collection, filter]) => (parseFilter(filter), [collection, toPortable(filter)]))
}

/** The server is told, so that a copy of this device gets the same outcome. */
function withdrawn(entry: Entry, reason: string, isTooLarge?: true): Entry {
  return { ...entry, header: { ...entry.header, withdrawn: reason, isTooLarge } }
}

/** The write again, made on the server's documents as the caller's function has it. */
async function settled(
  entry: Entry,
  servers: News['changes'],
  contents: Contents,
  onConflict: Exclude<ConflictPolicy, string>,
): Promise<Entry> {
  const changes: DocumentChange[] = []
  try {
    for (const change of entry.changes) {
      const { collection, id, before: base, after: ours } = change
      const theirs = servers.get(documentName(change))?.document
      const spec = await contents.mustGet(collection)
      const versions = { base, ours, theirs }
      const rules = RuleTree.of(spec.mergeRules)
      const { value, conflicts } = await mergeThreeWay(versions, { rules, winner: 'ours' })
      let after = value
      if (conflicts.length > 0) {
        const subject = { collection, id: keyOfId(id), fields: conflicts.filter((path) => path !== null) }
        const kept = await resolveWith(onConflict, conflictOver(subject, { ...versions, merged: value ?? theirs }))
        if (kept === 'theirs') after = (await mergeThreeWay(versions, { rules, winner: kept })).value
        else if (kept !== 'ours') after = kept && encodeDocument(kept)
      }
      changes.push({ collection, id, before: theirs, after })
    }
  } catch (error) {
    return withdrawn(entry, `onConflict did not settle it: ${messageOf(error)}`)
  }
  return { ...entry, changes }
}
