/** One sync: pull, merge and push, and again for as long as another client's push gets there first. */
import { AbortError, closedError, DataError, ForbiddenError, NotFoundError, StoreError } from '../../base/errors.js'
import { Task } from '../../base/task.js'
import { cidText, type Digest, toCid } from '../../codec/digest.js'
import { refuseIfConnected } from '../../engine/capture/outbox.js'
import { localOf, type State } from '../../engine/state/state.js'
import type { WriteQueue } from '../../engine/write/queue.js'
import { withStatus } from '../../http/client.js'
import { DEFAULT_RETRIES } from '../../http/options.js'
import { asHearsay } from '../../http/passing.js'
import { hold } from '../../store/block-source.js'
import { isToDocument } from '../../store/write-log.js'
import { readCommit } from '../history/history.js'
import { Sender } from '../history/uncommitted.js'
import { Pause } from '../link/waits.js'
import { Merge, type MergeSummary } from '../merge/merge.js'
import type { Manifest } from '../transfer/manifest.js'
import { prepareOutgoing } from '../transfer/outgoing.js'
import type { Incoming } from '../transfer/receive.js'
import { Connection, type Offer, type Reading } from './connection.js'
import { isAncestor, searchHistory } from './have.js'
import type { SyncSettings, SyncSummary } from './options.js'
import { Peer, type ServerHead } from './peer.js'
import { Pusher } from './pusher.js'

/** Each lost race is another client's success, so only a crowd that never thins out reaches this. */
const MAX_RACES = 100
/** A client that keeps losing waits for up to this many times as long as a try takes. */
const MAX_WAIT_FACTOR = 64
const MAX_WAIT_MS = 5000

export async function syncOnce(queue: WriteQueue, settings: SyncSettings): Promise<SyncSummary> {
  const { states } = queue
  const connection = new Connection(settings)
  const stop = new AbortController()
  const stopIfEnded = (): void => {
    if (!states.isClosed && !settings.signal?.aborted) return
    connection.close(new AbortError(settings.signal?.reason))
    stop.abort(settings.signal?.reason)
  }
  stopIfEnded()
  states.listeners.add(stopIfEnded)
  settings.signal?.addEventListener('abort', stopIfEnded)
  try {
    return await new Round(queue, connection, { ...settings, signal: stop.signal }).run({ mustPull: true })
  } catch (error) {
    throw states.isClosed ? closedError() : error
  } finally {
    states.listeners.delete(stopIfEnded)
    settings.signal?.removeEventListener('abort', stopIfEnded)
  }
}

/** Whether this state has writes or commits that the server's head lacks. */
export async function isAhead({ head, overlay }: State, server: ServerHead): Promise<boolean> {
  if (overlay.writes().some(isToDocument) || head.commit !== server.commit) return true
  return server.root ? head.root !== server.root : (await overlay.contents.names()).length > 0
}

/** Ends the reading of an offer that has the whole database, while we may yet find a commit in common. */
class NothingShared extends Error {}

export class Round {
  readonly #queue: WriteQueue
  readonly #connection: Connection
  readonly #settings: SyncSettings
  readonly #peer: Peer
  readonly #task: Task
  readonly #done: Omit<SyncSummary, 'root' | 'pushed'> = {
    pulled: { added: 0, changed: 0, removed: 0, bytes: 0 },
    conflicts: 0,
  }
  readonly #pusher: Pusher
  #pushRefusal: Offer['pushRefusal']
  #mayPresume = true
  #cutOffers = 0

  constructor(queue: WriteQueue, connection: Connection, settings: SyncSettings) {
    this.#queue = queue
    this.#connection = connection
    this.#settings = settings
    this.#peer = Peer.of(queue, settings.url)
    this.#task = new Task(settings)
    this.#pusher = new Pusher(connection, this.#peer, settings)
  }

  /** Without `mustPull`, the server is taken to be where it last was, which saves a request. */
  run({ mustPull }: { mustPull: boolean }): Promise<SyncSummary> {
    return this.#peer.inTurn(this.#task, async () => {
      await refuseIfConnected(localOf(await this.#queue.states.latest()), 'sync')
      let server = mustPull || !this.#peer.head?.isKept ? undefined : this.#peer.head
      for (let races = 0; races < MAX_RACES; races++) {
        const start = performance.now()
        server ??= await this.#pull()
        const { pushed, landedWrites } = this.#pusher
        // Where the server keeps no line, a second lost race means a crowd, in which a merge is stale before it is sent.
        const outcome = await this.#push(server, races === 0)
        if (typeof outcome === 'object' && 'root' in outcome)
          return { root: toCid(outcome.root), ...this.#done, pushed }
        server = outcome === 'stale' ? undefined : await this.#takeIfUsable(outcome)
        if (this.#pusher.landedWrites > landedWrites) races = 0
        if (races > 0 && !this.#pusher.ticket) await this.#backOff(races, performance.now() - start)
      }
      throw new StoreError(
        'BUSY',
        `others pushed to ${this.#connection.name} first, ${MAX_RACES} times in a row; the changes are still here, so try again`,
      )
    })
  }

  async #pull(): Promise<ServerHead> {
    for (let isRepeat = false; ; isRepeat = true) {
      const server = await this.#takeIfUsable(await this.#askForOffer(), isRepeat && !this.#mayPresume)
      if (server) return server
    }
  }

  async #askForOffer(): Promise<Offer> {
    const { head, place } = this.#peer
    const known = head?.isKept ? head.commit : undefined
    for (let failures = 0; ; failures++) {
      const { request, isPartial } = await this.#reading(({ snapshot, head }) =>
        searchHistory(
          { source: snapshot, tip: head.commit, known, pushed: this.#pusher.lastLanded, server: new Sender(place) },
          failures,
        ),
      )
      const onManifest = ({ since }: Manifest): void => {
        if (!since && isPartial) throw new NothingShared()
      }
      try {
        return await this.#connection.pull(request, { ...this.#offerReading(request.have), onManifest })
      } catch (error) {
        if (!(error instanceof NothingShared)) throw error
      }
    }
  }

  /** `named` are commits that we are known to have merged, which spares a walk down to them. */
  #offerReading(named: readonly string[] = []): Reading {
    const hasMerged = async (commit: Digest): Promise<boolean> =>
      commit === this.#peer.head?.commit ||
      named.includes(cidText(commit)) ||
      this.#reading(({ snapshot, head }) => isAncestor(snapshot, commit, head.commit))
    return { task: this.#task, mayPresume: this.#mayPresume, hasMerged }
  }

  /**
   * Undefined if we must pull again: `gc` has removed what the offer builds on, so that the server must be told what is
   * left, or the offer may have been cut between two blocks.
   */
  async #takeIfUsable(offer: Offer, hasToldWhatIsLeft = false): Promise<ServerHead | undefined> {
    try {
      return await this.#take(offer)
    } catch (error) {
      if (offer.incoming && !offer.isWhole && error instanceof DataError && error.code === 'MISSING_BLOCK') {
        if (this.#cutOffers++ < (this.#settings.retries ?? DEFAULT_RETRIES)) return undefined
        throw asHearsay(error)
      }
      const lacksBase = offer.incoming?.since && error instanceof NotFoundError && error.code === 'MISSING_BASE'
      if (!lacksBase || hasToldWhatIsLeft) throw error
      this.#mayPresume = false
      return undefined
    }
  }

  async #take({ commit, isKept, pushRefusal, acceptsGzip, incoming, bytes }: Offer): Promise<ServerHead> {
    const [peer, { pulled }] = [this.#peer, this.#done]
    this.#pushRefusal = pushRefusal
    peer.acceptsGzip = acceptsGzip
    pulled.bytes += bytes
    if (!incoming) {
      if (peer.head && commit === peer.head.commit) return peer.head
      const root = commit && (await this.#reading(({ snapshot }) => readCommit(snapshot, commit))).root
      return (peer.head = { commit, root, isKept: true })
    }
    try {
      const tally = await this.#merge({ ...incoming, sender: new Sender(peer.place, isKept) })
      for (const kind of ['added', 'changed', 'removed'] as const) pulled[kind] += tally[kind]
      this.#done.conflicts += tally.conflicts
      return (peer.head = { commit, root: incoming.root, isKept })
    } finally {
      incoming.close()
    }
  }

  /** Warns only once the merge is saved, since it may have to run again. */
  async #merge(incoming: Incoming): Promise<MergeSummary> {
    const settings = { ...this.#settings.merge, isWithServer: true }
    const { summary, warnings } = await this.#queue.run(async (draft) => {
      const warnings: string[] = []
      const summary = await new Merge(draft, incoming, { ...settings, onWarning: (text) => warnings.push(text) }).run()
      return { summary, warnings }
    }, this.#task)
    for (const warning of warnings) settings.onWarning?.(warning)
    return summary
  }

  /** Gives our root if nothing is left to do. */
  async #push(server: ServerHead, wantsOffer: boolean): Promise<{ root: Digest } | 'stale' | Offer> {
    const { states } = this.#queue
    if (this.#settings.direction === 'pull') return (await states.shown()).head
    const state = await states.latest()
    if (!(await isAhead(state, server))) return state.head
    if (this.#pushRefusal) {
      const { head } = await states.shown()
      if (head.root === server.root) return head
      const error = new ForbiddenError(
        `pulled from ${this.#connection.name}, but it allows no push, so the changes made here were not sent; ` +
          `give the token for writing (a page of another origin must also be named in the server's { cors }), or ask only to pull with { direction: "pull" }`,
      )
      throw withStatus(error, this.#pushRefusal.status)
    }
    const outgoing = await prepareOutgoing(this.#queue)
    const release = hold(outgoing.source)
    try {
      if (outgoing.commit.digest === server.commit) return outgoing.commit
      const outcome = await this.#pusher.send(outgoing, server.commit, wantsOffer, this.#offerReading())
      return outcome === 'accepted' ? outgoing.commit : outcome
    } catch (error) {
      // A reader's own commits may lead to the server's contents, and then nothing is left unsent.
      if (error instanceof ForbiddenError && outgoing.commit.root === server.root) return outgoing.commit
      throw error
    } finally {
      release()
    }
  }

  async #backOff(races: number, tryMs: number): Promise<void> {
    const pause = new Pause()
    const longest = Math.min(tryMs * Math.min(4 ** races, MAX_WAIT_FACTOR), MAX_WAIT_MS)
    await this.#task.race(pause.wait(Math.random() * longest)).finally(pause.interrupt)
  }

  async #reading<T>(read: (state: State) => Promise<T>): Promise<T> {
    const state = await this.#queue.states.latest()
    const release = hold(state.snapshot)
    return read(state).finally(release)
  }
}
