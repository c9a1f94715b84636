/**
 * `POST /connect/wait`: holds a device's request until something in its scope changes. One reader follows the feed for
 * all of them, and finds those concerned by an index of their filters, so idle devices add little to a write.
 * What it has passed over for a device is not read again when that device next asks.
 */
import { equalBytes } from '../../base/bytes.js'
import { sharingRuns } from '../../base/task.js'
import type { Doc } from '../../base/value.js'
import { documentAt, encodeMessage, WAIT_MS, type WaitAnswer } from '../../db/connect/protocol.js'
import { readingLatest } from '../../db/connect/records.js'
import { feedEntry, type FeedEntry } from '../../engine/capture/feed.js'
import { ConditionIndex } from '../../engine/live/condition-index.js'
import type { LocalRecords } from '../../engine/local/records.js'
import type { Overlay } from '../../engine/overlay/overlay.js'
import { onChange } from '../../engine/state/changes.js'
import type { StateReader } from '../../engine/state/state-reader.js'
import type { Condition } from '../../query/filter/condition.js'
import { busy } from '../request/answer.js'
import { whenAborted, withTimeLimit } from '../request/limits.js'
import { isLinkName } from './exchange.js'
import { feedHas, feedOf, type Place, type Position } from './identity.js'
import { changesSince } from './news.js'
import type { DeviceScope } from './scope.js'
import { malformed, tooMany, type Visit } from './visit.js'

/** A position this many entries old is replaced. Doing it at each one would tell the device of writes outside its scope. */
const STALE_ENTRIES = 64

interface Waiter {
  scope: DeviceScope
  link: string
  /** The last entry of the feed that the device has heard of. */
  number: number
  wake(): void
}

/** The latest wait of a link, during which nobody else changed anything in its scope. */
interface Lull {
  from: Position
  /** Up to this entry, only the sum of the changes is known to be nothing. After it, each of them is. */
  checked: number
  isOver: boolean
  until?: Place
}

interface Interest {
  condition: Condition
  waiter: Waiter
}

export class Waiters {
  readonly #states: StateReader
  readonly #all = new Set<Waiter>()
  readonly #byUser = new Map<string, number>()
  readonly #byCollection = new Map<string, ConditionIndex<Interest>>()
  /** Those whose scope is every collection. */
  readonly #unscoped = new Set<Waiter>()
  readonly #look = sharingRuns(() => this.#readFeed().catch(() => this.wake()))
  #unwatch: (() => void) | undefined
  /** The last entry that has been shown to the waiters. */
  #seen: number | undefined
  /** Where the last whole reading of the feed ended. Part of one may miss a document that came and went. */
  #read: Place | undefined
  /** By link, oldest first. */
  readonly #lulls = new Map<string, Lull>()

  constructor(states: StateReader) {
    this.#states = states
  }

  /** With no user, wakes all. */
  wake(user?: string): void {
    for (const waiter of this.#all) if (user === undefined || waiter.scope.user === user) waiter.wake()
  }

  async wait(visit: Visit, request: Doc): Promise<Uint8Array> {
    const { identity, scope, limits, signal } = visit
    const { link } = request
    if (!isLinkName(link)) throw malformed('the header of a wait is malformed')
    if (this.#all.size >= limits.maxEventStreams) throw busy('too many devices are waiting for news')
    if (visit.hasOwnUser && (this.#byUser.get(scope.user) ?? 0) >= limits.maxDevices)
      throw tooMany(`a user is limited to ${limits.maxDevices} devices at once`)
    const position = identity.unseal(request.position)
    if (!position || position.load || !equalBytes(position.fingerprint, scope.fingerprint) || visit.isRechecked())
      return encodeMessage({ hasNews: true } satisfies WaitAnswer)

    const lull: Lull = { from: position, checked: Infinity, isOver: false }
    let settle!: (isWoken: boolean) => void
    const ended = new Promise<boolean>((resolve) => (settle = resolve))
    const end = (isWoken: boolean): void => {
      if (!lull.isOver) [lull.isOver, lull.until] = [true, this.#read]
      settle(isWoken)
    }
    const leave = this.#add({ scope, link, number: position.number, wake: () => end(true) })
    try {
      whenAborted(withTimeLimit(signal, WAIT_MS), () => end(false))
      const first = await this.#check(visit, position, link)
      await this.#look()
      lull.checked = first.checked
      if (!first.hasNews && !lull.isOver) this.#keep(link, lull, limits.maxEventStreams)
      if (first.hasNews || (await ended)) return encodeMessage({ hasNews: true } satisfies WaitAnswer)
      const { hasNews, position: renewed } = signal.aborted ? first : await this.#check(visit, position, link)
      return encodeMessage({ hasNews, position: renewed } satisfies WaitAnswer)
    } finally {
      end(false)
      leave()
    }
  }

  /** It passes over the link's own writes too. Those whose answer was lost are sent again, and answered then. */
  async advance({ identity, scope }: Visit, local: LocalRecords, link: string, position: Position): Promise<Position> {
    const lull = this.#lulls.get(link)
    const until = lull?.isOver ? lull.until : this.#read
    if (!lull || !until || until.number < Math.max(lull.checked, position.number) || position.load) return position
    const isCovered =
      [lull.from, position].every(({ fingerprint }) => equalBytes(fingerprint, scope.fingerprint)) &&
      (position.number === lull.from.number || position.number >= lull.checked) &&
      (await identity.standingOf(local, position)) !== 'lost'
    return isCovered && (await feedHas(local, until)) ? { ...position, ...until } : position
  }

  #keep(link: string, lull: Lull, mostWaiters: number): void {
    this.#lulls.delete(link)
    this.#lulls.set(link, lull)
    for (const oldest of this.#lulls.keys())
      if (this.#lulls.size <= 2 * mostWaiters || !this.#lulls.delete(oldest)) break
  }

  /** Also gives the last entry that it took into account. */
  #check(visit: Visit, asked: Position, link: string): Promise<WaitAnswer & { checked: number }> {
    const { identity, scope } = visit
    return readingLatest(this.#states, async (local, { overlay }) => {
      const { last, era } = await feedOf(local)
      this.#seen = Math.min(this.#seen ?? last, last)
      const position = await this.advance(visit, local, link, asked)
      // In a new era, an exchange lists the files that a restored server may have lost.
      const isCurrent = position.era === era && (await identity.standingOf(local, position)) === 'current'
      const changes = isCurrent && (await changesSince(overlay, local, scope, position.number, link))
      if (!changes || changes.isRedefined || changes.versions.size > 0) return { hasNews: true, checked: last }
      const isStale = last - asked.number >= STALE_ENTRIES
      return { hasNews: false, position: isStale ? await identity.seal(local, position) : undefined, checked: last }
    })
  }

  /** Returns the function that removes it. */
  #add(waiter: Waiter): () => void {
    const { scope } = waiter
    const { user, collections } = scope
    const interests = (collections ?? []).map(
      (name) => [name, { condition: scope.conditionOf(name)!, waiter }] as const,
    )
    for (const [name, interest] of interests) {
      if (!this.#byCollection.has(name)) this.#byCollection.set(name, new ConditionIndex())
      this.#byCollection.get(name)!.add(interest)
    }
    if (!collections) this.#unscoped.add(waiter)
    this.#all.add(waiter)
    this.#byUser.set(user, (this.#byUser.get(user) ?? 0) + 1)
    this.#unwatch ??= onChange(this.#states, () => void this.#look())
    return () => {
      for (const [name, interest] of interests) {
        const index = this.#byCollection.get(name)!
        if (index.delete(interest) && index.size === 0) this.#byCollection.delete(name)
      }
      this.#unscoped.delete(waiter)
      this.#all.delete(waiter)
      const others = this.#byUser.get(user)! - 1
      if (others > 0) this.#byUser.set(user, others)
      else this.#byUser.delete(user)
      if (this.#all.size === 0) this.#unwatch = this.#seen = void this.#unwatch?.()
    }
  }

  async #readFeed(): Promise<void> {
    await readingLatest(this.#states, async (local, { overlay }) => {
      const [{ floor, last, stamp }, seen, read] = [await feedOf(local), this.#seen, this.#read]
      if (seen === undefined) return
      this.#seen = last
      const isBroken = seen < floor || seen > last || (read?.number === seen && !(await feedHas(local, read)))
      if (isBroken) this.wake()
      for (let number = seen + 1; number <= last && !isBroken; number++) {
        const entry = (await feedEntry(local, number))!
        for (const waiter of await this.#concernedBy(entry, overlay))
          if (number > waiter.number && entry.origin !== waiter.link) waiter.wake()
      }
      this.#read = { number: last, stamp }
    })
  }

  async #concernedBy({ redefined, changes }: FeedEntry, overlay: Overlay): Promise<Waiter[]> {
    const found = new Set(redefined.flatMap((name) => [...(this.#byCollection.get(name) ?? [])]))
    for (const [collection, id, before] of changes) {
      const index = this.#byCollection.get(collection)
      for (const document of index ? [before, await documentAt(overlay, [collection, id])] : [])
        if (document) index!.collectMatching(document, found)
    }
    return [...this.#unscoped, ...[...found].map(({ waiter }) => waiter)]
  }
}
