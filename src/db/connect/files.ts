/** A device's attachments: up once the server has taken a link to them, and down when they are asked for. */
import type { CID } from 'multiformats/cid'
import { concatBytes } from '../../base/bytes.js'
import { DataError, UsageError } from '../../base/errors.js'
import { sharingRuns, Task } from '../../base/task.js'
import { DAG_PB, digestIn, verified } from '../../codec/digest.js'
import { documentName } from '../../engine/capture/changes.js'
import { DEVICE } from '../../engine/capture/outbox.js'
import type { Draft } from '../../engine/draft/draft.js'
import type { Overlay } from '../../engine/overlay/overlay.js'
import { sourceOf } from '../../engine/state/state.js'
import type { WriteQueue } from '../../engine/write/queue.js'
import { LOCAL } from '../../store/write-log.js'
import { linksIn } from '../../tree/walk/links.js'
import { keepArrival } from '../files/arrivals.js'
import { readFile } from '../files/attachments.js'
import { parseCatArguments } from '../files/cat-options.js'
import type { Client, Message } from './client.js'
import { Linkers } from './linkers.js'
import { allDocuments } from './membership.js'
import { type DocumentRef, FILE_ROUTE, type FileRequest, holdsFile, type PartRequest } from './protocol.js'
import { addRejection, type Device, readingLatest, UPLOADS, type WantedFile } from './records.js'
import { sendPart, upload } from './upload.js'

const MAX_FILE_DEPTH = 32

export class DeviceFiles {
  readonly #queue: WriteQueue
  readonly #client: Client
  /** As of the last scan. The server lends a file through a document. */
  #linkers = new Linkers()
  #scanned: Overlay | undefined
  readonly #scan = sharingRuns(() => this.#scanDocuments())
  readonly #fetching = new Map<string, Promise<boolean>>()

  constructor(queue: WriteQueue, client: Client) {
    this.#queue = queue
    this.#client = client
  }

  /** Sends every file that the server wants. `onProgress` hears of each part and each file that is dealt with. */
  async sendWanted(onProgress: () => void): Promise<void> {
    const { states } = this.#queue
    for (const key of await readingLatest(states, (local) => local.keys(UPLOADS))) {
      const file = await readingLatest(states, (local) => local.get<WantedFile>(key))
      if (file) await this.#finishUpload(key, file, await this.#send(file, onProgress))
      onProgress()
    }
  }

  /** Fetches a file unless it is here. Returns false if the server has none that this user may fetch. */
  fetch(link: CID): Promise<boolean> {
    const name = link.toString()
    const fetching = this.#fetching.get(name) ?? this.#fetch(link).finally(() => this.#fetching.delete(name))
    this.#fetching.set(name, fetching)
    return fetching
  }

  /** Returns false if some file is not to be had yet. */
  async fetchAll(): Promise<boolean> {
    await this.#scan()
    let isAll = true
    for (const link of this.#linkers.files()) if (!(await this.fetch(link))) isAll = false
    return isAll
  }

  /** Returns why the server will not have it, if so. */
  async #send({ link, linkedFrom }: WantedFile, onProgress: () => void): Promise<string | undefined> {
    const subject = { upload: link.toString(), linkedFrom }
    if (await this.#isHeld(link)) {
      const read = async (offset: number, length: number): Promise<Uint8Array> => {
        const chunks: Uint8Array[] = []
        for await (const chunk of readFile(this.#queue.states, parseCatArguments(link, { offset, length })))
          chunks.push(chunk)
        return concatBytes(chunks)
      }
      try {
        return (await upload(this.#client, subject, read, onProgress)).refusal
      } catch (error) {
        // The file is damaged here, or is no file.
        const isOurs = error instanceof DataError || (error instanceof UsageError && error.code === 'INVALID_ARGUMENT')
        if (isOurs && error.status === undefined) return error.message
        throw error
      }
    }
    await this.#scan()
    for (const shownBy of [linkedFrom, ...this.#linkers.of(link)]) {
      const request: PartRequest = { ...subject, offset: 0, shownBy }
      if ((await sendPart(this.#client, request)).isDone) return undefined
    }
    return 'this device does not hold it, and no other document lets this user fetch it'
  }

  #finishUpload(key: string, { link, linkedFrom }: WantedFile, refusal: string | undefined): Promise<void> {
    const finish = async (draft: Draft): Promise<void> => {
      const { local } = draft
      const device = await local.get<Device>(DEVICE)
      if (!device || !(await local.get(key))) return
      await local.set(key, undefined)
      device.uploads--
      const [collection, id] = linkedFrom
      const spec = await draft.contents.collection(collection)
      if (refusal !== undefined) {
        const document = spec && (await draft.document(spec, id))
        const reason = `the document was taken, but not its file ${link.toString()}: ${refusal}`
        await addRejection(local, device, reason, [{ collection, id, before: document, after: document }])
      }
      await local.set(DEVICE, device)
    }
    return this.#queue.run(finish, undefined, { leavesPending: true })
  }

  async #fetch(link: CID): Promise<boolean> {
    if (await this.#isHeld(link)) return true
    const tried = new Set<string>()
    for (const isFresh of [false, true]) {
      if (isFresh) await this.#scan()
      for (const linkedFrom of this.#linkers.of(link)) {
        const name = documentName({ collection: linkedFrom[0], id: linkedFrom[1] })
        if (tried.size < tried.add(name).size && (await this.#fetchThrough(link, linkedFrom))) return true
      }
    }
    return false
  }

  /** A file is saved whole or not at all. */
  async #fetchThrough(link: CID, linkedFrom: DocumentRef): Promise<boolean> {
    const batch = this.#queue.states.store.begin()
    const fetchBlock = async (cid: CID, path: number[]): Promise<boolean> => {
      const digest = digestIn(cid)
      if (digest === undefined || path.length > MAX_FILE_DEPTH) return digest === undefined
      const read = ({ frames }: Message<object>): Uint8Array | undefined => {
        const bytes = frames.optional()
        return bytes && verified(bytes, digest, cid.code)
      }
      const bytes = await this.#client.post(FILE_ROUTE, { link, linkedFrom, path } satisfies FileRequest, [], read)
      if (!bytes) return false
      batch.put(digest, bytes, cid.code)
      await batch.drain()
      for (const [at, child] of (cid.code === DAG_PB ? await linksIn(DAG_PB, bytes) : []).entries())
        if (!(await fetchBlock(child, [...path, at]))) return false
      return true
    }
    try {
      if (!(await fetchBlock(link, []))) return false
      await this.#queue.run(({ local }) => keepArrival(local, link), new Task(), { staged: batch, leavesPending: true })
      return true
    } finally {
      await batch.discard()
    }
  }

  async #isHeld(link: CID): Promise<boolean> {
    return holdsFile(sourceOf(await this.#queue.states.latest()), link)
  }

  /** Reads only what has changed since the last time, where that can still be told. */
  #scanDocuments(): Promise<void> {
    return readingLatest(this.#queue.states, async (_, { overlay }) => {
      const last = this.#scanned
      const isLater = last?.log === overlay.log && last.contents.tree.root.digest === overlay.contents.tree.root.digest
      const linkers = isLater ? this.#linkers : new Linkers()
      if (isLater) {
        for (const { collection, id, document } of overlay.log.writes.slice(last.length, overlay.length))
          if (collection !== LOCAL) linkers.note(collection, id, document)
      } else if (
        last?.contents.tree.root.digest !== overlay.contents.tree.root.digest ||
        !overlay.isEmpty ||
        !last.isEmpty
      ) {
        for await (const { collection, id, after } of allDocuments(overlay)) linkers.note(collection, id, after)
      } else return
      ;[this.#linkers, this.#scanned] = [linkers, overlay]
    })
  }
}
