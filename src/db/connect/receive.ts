/**
 * Takes the server's news into a device, in one save. A device shows the server's version of each document with its own
 * pending writes made again on top, so whatever changes either is followed by working that out anew.
 *
 * News that may be *ahead* may contain some of those writes, which would then count twice. Showing only its other
 * documents would show transactions in part. So its versions are all *held* until news that is not ahead, and only its
 * outcomes show meanwhile.
 */
import { equalBytes } from '../../base/bytes.js'
import { unlessRefused } from '../../base/errors.js'
import { MAX_DOCUMENT_BYTES } from '../../base/limits.js'
import { LIST, NULL_ITEM, readArgument } from '../../codec/cbor/item.js'
import { digestOf } from '../../codec/digest.js'
import { type DocumentChange, documentName } from '../../engine/capture/changes.js'
import { DEVICE, OUTBOX } from '../../engine/capture/outbox.js'
import { withDocumentSet } from '../../engine/draft/document-set.js'
import type { Draft } from '../../engine/draft/draft.js'
import { putDocuments } from '../../engine/draft/put-documents.js'
import type { CollectionSpec } from '../../index/contents.js'
import { isIdOf } from '../../index/index.js'
import { rowsBetween } from '../../query/scan/between.js'
import { forEachRow } from '../../query/scan/scan.js'
import { RuleTree } from '../../replica/merge/values/rules.js'
import { mergeThreeWay } from '../../replica/merge/values/three-way.js'
import {
  dropWhatCannotHold,
  dropWhatHasLeft,
  hasAnotherKey,
  relaxWhatIsNotUnique,
  takeDefinitions,
} from './definitions.js'
import type { News, Version } from './news.js'
import type { PendingDocuments } from './pending-documents.js'
import { type DocumentRef, holdsFile, keyPart, type PageRange, type WriteOutcome } from './protocol.js'
import {
  addRejection,
  BASES,
  type Device,
  type Entry,
  HELD,
  HELD_REFS,
  readPending,
  removeEntry,
  UPLOADS,
  type WantedFile,
} from './records.js'

const LOST_BY_SERVER = 'the server has gone back to an earlier state, which lacks this version'

export class Receiver {
  readonly #draft: Draft
  readonly #pending: PendingDocuments
  readonly #warn: (message: string) => void
  #device!: Device
  #entriesOf!: (name: string) => number[]
  /** The documents to work out again, as the server has them. */
  readonly #versions = new Map<string, Version>()
  /** The entries that have been read, each by the names of its documents. */
  readonly #read = new Map<number, Map<string, DocumentChange>>()

  constructor(draft: Draft, pending: PendingDocuments, warn: (message: string) => void) {
    this.#draft = draft
    this.#pending = pending
    this.#warn = warn
  }

  /** Returns the device as it now is, or undefined, with nothing done, if it has moved on from the one that `asked`. */
  async take(asked: Device, sent: Entry[], news: News): Promise<Device | undefined> {
    const draft = this.#draft
    const device = await draft.local.get<Device>(DEVICE)
    if (device?.membership !== asked.membership || !equalBytes(device.position, asked.position)) return undefined
    this.#device = device
    this.#entriesOf = await this.#pending.asOf(draft.local, device)
    draft.checksUnique = false
    const { isAhead, hasSibling, startsLoad } = news.answer
    // The request did not tell of writes made since, and another link of this device may have sent those first.
    const mayBeAhead = isAhead || (device.next > asked.next && (hasSibling || startsLoad))
    try {
      await this.#take(sent, news, mayBeAhead ?? false)
    } finally {
      draft.checksUnique = true
    }
    await draft.local.set(DEVICE, device)
    return device
  }

  async #take(sent: Entry[], { answer, changes, pages }: News, isAhead: boolean): Promise<void> {
    const [draft, device] = [this.#draft, this.#device]
    const { definitions, ranges, hasGoneBack = false } = answer
    // A load of several pages shows in parts anyway, and may be too large to hold.
    const holds = isAhead && !answer.isLoading && device.aheadIn !== 'bases'
    if (device.aheadIn === 'held' && (!holds || answer.startsLoad)) {
      if (!answer.startsLoad) await this.#noteHeld()
      await draft.local.clear(HELD)
    }
    device.aheadIn = holds ? 'held' : isAhead ? 'bases' : undefined
    if (holds) {
      await this.#settle(sent, answer.outcomes, true)
      await this.#rebuild(false)
      this.#versions.clear()
    }
    if (answer.startsLoad) await this.#forgetDeleted()
    if (!holds) await this.#settle(sent, answer.outcomes, false)
    const given = new Set(definitions?.map(([name]) => name))
    const left = answer.startsLoad ? (await draft.contents.names()).filter((name) => !given.has(name)) : []
    const wereServers = definitions ? device.defined.map(([name]) => name).filter((name) => !given.has(name)) : []
    for (const collection of left) await this.#compareRange({ collection, count: 0 }, [], hasGoneBack)
    if (definitions) {
      // A collection that gets another key is dropped.
      for (const [collection, stored] of hasGoneBack ? definitions : [])
        if (await hasAnotherKey(draft, collection, stored)) await this.#compareRange({ collection, count: 0 }, [], true)
      Object.assign(device, await takeDefinitions(draft, definitions, device.defined))
    }
    for (const [at, range] of ranges.entries()) await this.#compareRange(range, pages[at], hasGoneBack)
    for (const [name, version] of changes) this.#versions.set(name, version)
    await (holds ? this.#hold() : this.#rebuild(isAhead))
    // The documents that did not fit may have gone by now.
    if (definitions && device.needsDefinitions)
      Object.assign(device, await takeDefinitions(draft, definitions, device.defined))
    await dropWhatHasLeft(draft, wereServers, device)
    for (const [link, collection, id, isOlder] of answer.wanted)
      if (!isOlder || (await holdsFile(draft.nodes.source, link)))
        await this.#queueUpload({ link, linkedFrom: [collection, id] })
    Object.assign(device, { position: answer.position, serverTime: answer.time, isLoading: answer.isLoading })
  }

  async #hold(): Promise<void> {
    const { local, task } = this.#draft
    for (const [name, { collection, id, document }] of this.#versions) {
      await local.setEncoded(HELD + keyPart(name), document)
      await local.set(HELD_REFS + keyPart(name), [collection, id] satisfies DocumentRef)
      if (task.step()) await task.pause()
    }
  }

  async #noteHeld(): Promise<void> {
    const { local, task } = this.#draft
    for (const key of await local.keys(HELD_REFS)) {
      const [collection, id] = (await local.get<DocumentRef>(key))!
      const name = documentName({ collection, id })
      this.#versions.set(name, { collection, id, document: await local.getEncoded(HELD + keyPart(name)) })
      if (task.step()) await task.pause()
    }
  }

  /**
   * A load is compared with the documents that the device shows, so it would not say that one which a pending write has
   * deleted is gone. Each counts as gone until the load brings it.
   */
  async #forgetDeleted(): Promise<void> {
    for (let number = this.#device.first; number < this.#device.next; number++)
      for (const { collection, id, after } of (await readPending(this.#draft.local, number)).changes)
        if (!after) this.#versions.set(documentName({ collection, id }), { collection, id, document: undefined })
  }

  /**
   * Takes the writes that have an outcome out of the outbox. If the server's versions are to be held, the writes that it
   * took are made on the bases instead.
   */
  async #settle(sent: Entry[], outcomes: WriteOutcome[], holds: boolean): Promise<void> {
    const [{ local, contents }, device] = [this.#draft, this.#device]
    for (const [at, outcome] of outcomes.entries()) {
      if (outcome && 'isConflict' in outcome) return
      const { header, changes } = sent[at]
      for (const change of changes) {
        const [{ collection, id, before }, name] = [change, documentName(change)]
        let { document } = this.#versions.get(name) ?? { document: await this.#storedBase(name, before) }
        if (holds && !outcome)
          document = await withChanges(
            document,
            [change],
            RuleTree.of((await contents.collection(collection))?.mergeRules),
          )
        this.#versions.set(name, { collection, id, document })
      }
      if (outcome) await addRejection(local, device, outcome.reason, changes, header.time)
      await removeEntry(local, OUTBOX, device.first++)
    }
  }

  /** Notes each document of a range that the device has otherwise than the server. */
  async #compareRange(range: PageRange, page: Uint8Array[], keepsOurs: boolean): Promise<void> {
    const [draft, { collection }] = [this.#draft, range]
    const view = await draft.overlay.view(collection)
    const { primaryKey } = view.spec
    const servers = new Map<string, Version>()
    for (const document of page) {
      const id = primaryKey.idOf(document, primaryKey.names.length > 0 ? '' : digestOf(document))
      servers.set(documentName({ collection, id }), { collection, id, document })
    }
    const lost: DocumentChange[] = []
    await forEachRow(rowsBetween({ view, task: draft.task }, range.after, range.through), async ({ id, document }) => {
      const name = documentName({ collection, id })
      const theirs = servers.get(name)?.document
      const [first] = await this.#pendingChanges(name)
      const known = first ? await this.#storedBase(name, first.before) : document
      if (!equalBytes(known, theirs)) {
        servers.set(name, { collection, id, document: theirs })
        if (keepsOurs && known) lost.push({ collection, id, before: theirs, after: known })
      } else if (!this.#versions.has(name)) servers.delete(name)
    })
    for (const [name, version] of servers) this.#versions.set(name, version)
    if (lost.length > 0) await addRejection(draft.local, this.#device, LOST_BY_SERVER, lost)
  }

  /**
   * Writes each noted document as the device is to show it. In a page that may be ahead, one with pending writes stays
   * as it is until they are answered.
   */
  async #rebuild(isAhead: boolean): Promise<void> {
    const draft = this.#draft
    const byCollection = new Map<string, [string, Version][]>()
    for (const named of this.#versions) {
      const list = byCollection.get(named[1].collection) ?? []
      byCollection.set(named[1].collection, (list.push(named), list))
    }
    for (const [collection, versions] of byCollection) {
      const spec = await draft.contents.collection(collection)
      const rules = RuleTree.of(spec?.mergeRules)
      const shown: Version[] = []
      for (const [name, version] of versions) {
        const pending = this.#entriesOf(name).length > 0 ? await this.#keepBase(name, version) : []
        if (isAhead && pending.length > 0) continue
        const document = pending.length > 0 ? await withChanges(version.document, pending, rules) : version.document
        // A write may have been made under a key that the collection no longer has.
        if (spec && isKeyedBy(spec, version.id, document)) shown.push({ ...version, document })
        if (draft.task.step()) await draft.task.pause()
      }
      if (!spec) continue
      await dropWhatCannotHold(draft, spec, shown, this.#device, this.#warn)
      await withDocumentSet((documents) => {
        for (const { id, document } of shown) documents.set(id, document)
        return putDocuments(draft, spec, documents)
      })
      await relaxWhatIsNotUnique(draft, spec, shown, this.#device, this.#warn)
    }
  }

  /** Stores the server's version for as long as the document has pending changes, and returns those. */
  async #keepBase(name: string, { document }: Version): Promise<DocumentChange[]> {
    const [{ local }, changes] = [this.#draft, await this.#pendingChanges(name)]
    const key = BASES + keyPart(name)
    if (changes.length > 0) await local.setEncoded(key, document ?? NULL_ITEM)
    else if (await local.getEncoded(key)) await local.set(key, undefined)
    return changes
  }

  async #pendingChanges(name: string): Promise<DocumentChange[]> {
    const changes: DocumentChange[] = []
    for (const number of this.#entriesOf(name)) {
      if (number < this.#device.first) continue
      if (!this.#read.has(number)) {
        const entry = await readPending(this.#draft.local, number)
        this.#read.set(number, new Map(entry.changes.map((change) => [documentName(change), change])))
      }
      changes.push(this.#read.get(number)!.get(name)!)
    }
    return changes
  }

  /** The server's version of a document whose oldest pending write started from `before`. */
  async #storedBase(name: string, before: Uint8Array | undefined): Promise<Uint8Array | undefined> {
    const stored = await this.#draft.local.getEncoded(BASES + keyPart(name))
    return !stored ? before : equalBytes(stored, NULL_ITEM) ? undefined : stored
  }

  async #queueUpload(file: WantedFile): Promise<void> {
    const { local } = this.#draft
    const [collection, id] = file.linkedFrom
    const key = UPLOADS + keyPart(file.link.toString() + documentName({ collection, id }))
    if (await local.get(key)) return
    await local.set(key, file)
    this.#device.uploads++
  }
}

async function withChanges(
  document: Uint8Array | undefined,
  changes: DocumentChange[],
  rules: RuleTree | undefined,
): Promise<Uint8Array | undefined> {
  for (const { before: base, after: ours } of changes) {
    const { value } = await mergeThreeWay({ base, ours, theirs: document }, { rules, winner: 'ours' })
    document = value && value.length > MAX_DOCUMENT_BYTES ? ours : value
  }
  return document
}

function isKeyedBy({ primaryKey }: CollectionSpec, id: Uint8Array, document: Uint8Array | undefined): boolean {
  if (document) return unlessRefused(() => isIdOf(primaryKey, id, document)) === true
  return id[0] >> 5 === LIST ? readArgument(id, 0) === primaryKey.names.length : primaryKey.names.length === 0
}
