/**
 * The work behind a device's link. The server is the authority, and no history travels: the database holds the server's
 * state of its scope, with its own pending writes on top.
 *
 * - Every handle adds its writes to the outbox (`engine/capture`). A link sends them, oldest first, in `exchange.ts`.
 * - An answer is taken in one save, in `receive.ts`, and only if the device is still where it was when it asked. So
 *   requests may be lost or repeated, and several links may work at once.
 * - Between exchanges one request waits for news. Files travel beside all this, and never hold it up.
 */
import type { CID } from 'multiformats/cid'
import { equalBytes } from '../../base/bytes.js'
import { NotFoundError } from '../../base/errors.js'
import { checkCallback, checkFlag } from '../../base/options.js'
import { platform } from '../../base/platform.js'
import { sharingRuns, sleep } from '../../base/task.js'
import { DEVICE } from '../../engine/capture/outbox.js'
import type { Draft } from '../../engine/draft/draft.js'
import { onChange } from '../../engine/state/changes.js'
import type { WriteQueue } from '../../engine/write/queue.js'
import { checkMilliseconds, checkToken } from '../../http/options.js'
import { mayPass } from '../../http/passing.js'
import { type LinkStatus, type LinkWork, reportUncaught } from '../../replica/link/link.js'
import { Backoff, Pause, whenOnline } from '../../replica/link/waits.js'
import { parseMergeOptions } from '../../replica/merge/merge-options.js'
import { lendFiles, linksStarted } from '../files/lenders.js'
import { Client } from './client.js'
import { Errand } from './errand.js'
import { Exchanger } from './exchange.js'
import { DeviceFiles } from './files.js'
import { Leadership } from './leader.js'
import { readRejection } from './lists.js'
import { joinServer, leaveServer } from './membership.js'
import type { ConnectSettings, ConnectStatus, Rejection } from './options.js'
import { WAIT_ROUTE, type WaitAnswer, type WaitRequest } from './protocol.js'
import { type Device, readingLatest } from './records.js'

export { dismiss, followerOf, listPending, listRejections } from './lists.js'

/** The least time between two waits that bring no news, should something answer them at once. */
const REPEAT_MS = 1000

type Waiter = (result: { value: void } | undefined) => void

/** For each handle, the functions that end its links. */
const endings = new WeakMap<WriteQueue, Set<() => void>>()

/** Other handles' links end when they see that the database has left. One that has yet to join would not see that. */
export async function disconnect(queue: WriteQueue): Promise<void> {
  await linksStarted(queue.states)
  for (const end of endings.get(queue) ?? []) end()
  return leaveServer(queue)
}

export class LiveConnection implements LinkWork<void> {
  readonly #queue: WriteQueue
  readonly #settings: ConnectSettings
  readonly #report: (status: ConnectStatus) => void
  readonly #client: Client
  readonly #exchanger: Exchanger
  readonly #files: DeviceFiles
  readonly #idle = new Pause()
  readonly #backoff = new Backoff()
  readonly #uploads: Errand
  readonly #downloads: Errand
  /** The calls of `synced` that wait for an exchange, and those that then wait for uploads. */
  readonly #asking: Waiter[] = []
  readonly #finishing: Waiter[] = []
  #leadership!: Leadership
  #device: Device | undefined
  #status: LinkStatus = { state: 'connecting' }
  /** How many rejections `onRejected` has been called for, or had come before this link. */
  #announced: number | undefined
  #announcing: Promise<void> = Promise.resolve()
  #isAnnouncing = false
  #mayHaveWork = false
  #hasNews = true
  #isWaiting = false
  #failure: Error | undefined
  /** Why the uploads last failed, until they move again. */
  #setback: Error | undefined
  #isEnded = false

  constructor(queue: WriteQueue, settings: ConnectSettings, report: (status: ConnectStatus) => void) {
    checkSettings(settings)
    this.#queue = queue
    this.#settings = settings
    this.#report = report
    this.#client = new Client(settings)
    this.#exchanger = new Exchanger(queue, this.#client, settings)
    const files = (this.#files = new DeviceFiles(queue, this.#client))
    this.#uploads = new Errand(
      () => files.sendWanted(this.#noteSetback).then(() => true),
      this.#fail,
      this.#noteSetback,
    )
    this.#downloads = new Errand(() => files.fetchAll(), this.#fail)
  }

  /** Resolves when the link is closed, or the database closed or disconnected. Rejects with a failure that will not pass. */
  async run(): Promise<void> {
    const [{ states }, { signal, sharedAs }] = [this.#queue, this.#settings]
    const stopListening = onChange(states, () => (states.isClosed ? this.#end() : this.#changed()))
    const stopLending = lendFiles(states, (link) => this.#fetch(link))
    const stopHurrying = whenOnline(this.#backoff.interrupt)
    this.#leadership = new Leadership(sharedAs, this.#wake)
    endings.set(this.#queue, (endings.get(this.#queue) ?? new Set()).add(this.#end))
    signal?.addEventListener('abort', this.#end)
    if (signal?.aborted || states.isClosed) this.#end()
    try {
      await this.#stayConnected()
    } finally {
      for (const stop of [stopListening, stopLending, stopHurrying, this.#end]) stop()
      endings.get(this.#queue)!.delete(this.#end)
      signal?.removeEventListener('abort', this.#end)
      this.#leadership.close()
      await Promise.all([this.#uploads.ended, this.#downloads.ended])
      for (const waiter of [...this.#asking.splice(0), ...this.#finishing.splice(0)]) waiter(undefined)
    }
  }

  nextSync(): Promise<{ value: void } | undefined> {
    if (this.#isEnded) return Promise.resolve(undefined)
    this.#backoff.interrupt()
    this.#uploads.hurry()
    this.#wake()
    // A call from `onRejected` must not wait for itself. Where that cannot be told, no call during one waits for it.
    const isFromListener = platform.hasAsyncContext ? platform.isInside(this) : this.#isAnnouncing
    const exchanged = new Promise<Parameters<Waiter>[0]>((resolve) => this.#asking.push(resolve))
    return isFromListener ? exchanged : exchanged.then((result) => result && this.#announcing.then(() => result))
  }

  async #stayConnected(): Promise<void> {
    while (!this.#isEnded) {
      try {
        await this.#step()
      } catch (error) {
        if (this.#isEnded || this.#queue.states.isClosed) return
        if (!mayPass(error)) throw error
        this.#hasNews = true
        // It starts first, so that a listener which closes the link cuts it short.
        const waiting = this.#backoff.wait()
        this.#tell({ state: 'offline', error })
        await waiting
      }
    }
  }

  async #step(): Promise<void> {
    this.#mayHaveWork = false
    const failure = this.#failure
    this.#failure = undefined
    if (failure) throw failure
    const device = await this.#look()
    if (this.#isEnded) return
    const { isLeader, leaders } = this.#leadership
    const hasWork = !device || this.#hasNews || device.first < device.next || device.isLoading
    if (device?.uploads && (isLeader || this.#finishing.length > 0)) this.#uploads.start()
    if (device?.uploads === 0) this.#finish()
    if (this.#asking.length > 0 || (isLeader && hasWork)) return this.#catchUp()
    if (isLeader && !this.#isWaiting) this.#wait(device!).catch(this.#fail)
    if (this.#mayHaveWork) return
    const waiting = this.#idle.wait()
    const isBusy = device?.uploads || (device && device.first < device.next)
    const { state, error } = isLeader ? ({ state: 'synced' } as LinkStatus) : leaders
    if (isLeader) this.#backoff.noteSuccess()
    this.#tell({ state: state === 'synced' && isBusy ? 'syncing' : state, error })
    await waiting
  }

  /** Exchanges until the server has every write that there is now, and the device all that the server has. */
  async #catchUp(): Promise<void> {
    const answered = this.#asking.length
    if (this.#status.state === 'synced') this.#tell({ state: 'syncing' })
    if (!this.#device) await joinServer(this.#queue, this.#client)
    const target = (await this.#look())?.next ?? 0
    for (let isDone = false; !isDone;) {
      this.#hasNews = false
      const isTaken = await this.#exchanger.exchange()
      const device = await this.#look()
      if (!device || this.#isEnded) return
      isDone = isTaken && !device.isLoading && device.first >= target
      this.#tell({ state: 'syncing' })
    }
    this.#finishing.push(...this.#asking.splice(0, answered))
    if (this.#settings.prefetch) this.#downloads.start()
  }

  /** Rereads the device, and announces new rejections. Ends the link if the database has been disconnected. */
  #look(): Promise<Device | undefined> {
    return readingLatest(this.#queue.states, async (local) => {
      const device = await local.get<Device>(DEVICE)
      if (this.#device && device?.membership !== this.#device.membership) return void this.#end()
      this.#device = device
      this.#announced ??= device?.rejected ?? 0
      if (!device) return undefined
      this.#client.identity = { server: device.server, user: device.user }
      const { onRejected } = this.#settings
      while (onRejected && this.#announced < device.rejected) {
        const rejection = await readRejection(local, ++this.#announced)
        if (rejection) this.#announcing = this.#announcing.then(() => this.#announce(rejection))
      }
      this.#tell(this.#status)
      return device
    })
  }

  #finish(): void {
    for (const waiter of this.#finishing.splice(0)) waiter({ value: undefined })
  }

  async #announce(rejection: Rejection): Promise<void> {
    this.#isAnnouncing = true
    await platform.runInside(this, async () => await this.#settings.onRejected!(rejection)).catch(reportUncaught)
    this.#isAnnouncing = false
  }

  async #wait(asking: Device): Promise<void> {
    const [{ position }, { only }, start] = [asking, this.#exchanger, performance.now()]
    const link = this.#exchanger.linkOf(asking)
    this.#isWaiting = true
    try {
      const { header } = await this.#client.post<WaitAnswer>(WAIT_ROUTE, { link, only, position } satisfies WaitRequest)
      const renew = async ({ local }: Draft): Promise<void> => {
        const device = await local.get<Device>(DEVICE)
        if (device && equalBytes(device.position, position))
          await local.set(DEVICE, { ...device, position: header.position })
      }
      if (header.hasNews) this.#hasNews = true
      else if (header.position instanceof Uint8Array) await this.#queue.run(renew, undefined, { leavesPending: true })
      if (!header.hasNews && performance.now() - start < REPEAT_MS) await sleep(REPEAT_MS)
    } finally {
      this.#isWaiting = false
    }
    this.#wake()
  }

  async #fetch(link: CID): Promise<void> {
    if (!(await this.#look()) || (await this.#files.fetch(link))) return
    const cause = 'no document here links to it, its writer has not sent it yet, or this user may not fetch it'
    throw new NotFoundError('NOT_FOUND', `the server did not give the file ${link.toString()}: ${cause}`)
  }

  #tell(status: LinkStatus): void {
    if (this.#isEnded) return
    const { first = 0, next = 0, uploads = 0 } = this.#device ?? {}
    this.#status = status
    if (uploads === 0) this.#setback = undefined
    const { state, error = state === 'syncing' ? this.#setback : undefined } = status
    this.#leadership.tell({ state, error })
    this.#report({ state, error, pending: next - first, uploads })
  }

  /** While the link is offline, or waits for an answer, nothing else would count the new write. */
  #changed(): void {
    this.#wake()
    if (this.#status.state === 'offline') this.#look().catch(() => {})
    else if (this.#status.state !== 'synced') this.#countNewWrites().catch(() => {})
  }

  /** It leaves rejections to the exchange under way, since `synced` must wait for their announcement. */
  readonly #countNewWrites = sharingRuns(async () => {
    const latest = await readingLatest(this.#queue.states, async (local) => local.get<Device>(DEVICE))
    const known = this.#device
    if (!known || latest?.membership !== known.membership || latest.next <= known.next) return
    this.#device = latest
    if (this.#status.state !== 'synced') this.#tell(this.#status)
  })

  readonly #wake = (): void => {
    this.#mayHaveWork = true
    this.#idle.interrupt()
  }

  readonly #noteSetback = (error?: Error): void => {
    if (error === this.#setback) return
    this.#setback = error
    this.#tell(this.#status)
  }

  readonly #fail = (error: Error): void => {
    this.#failure ??= error
    this.#wake()
  }

  readonly #end = (): void => {
    this.#isEnded = true
    this.#client.close()
    for (const errand of [this.#uploads, this.#downloads]) errand.stop()
    this.#backoff.interrupt()
    this.#wake()
  }
}

function checkSettings({ url, token, onConflict, prefetch = false, timeout, ...callbacks }: ConnectSettings): void {
  if (typeof token !== 'function') checkToken(token, url)
  parseMergeOptions({ onConflict })
  checkFlag('prefetch', prefetch)
  if (timeout !== undefined) checkMilliseconds('timeout', timeout)
  for (const name of ['fetch', 'onProgress', 'onRejected'] as const) checkCallback(name, callbacks[name])
}
