import { importing } from '../../base/on-demand.js'
import { readOptions, TASK_OPTIONS } from '../../base/options.js'
import type { Doc } from '../../base/value.js'
import type { LivePromise } from '../../collection/read/aggregate.js'
import { alsoLive, liveValue } from '../../engine/live/live-query.js'
import type { WriteQueue } from '../../engine/write/queue.js'
import { parseUrl } from '../../http/parse-url.js'
import { Link } from '../../replica/link/link.js'
import { noteLinkStart } from '../files/lenders.js'
import type { ConnectOptions, ConnectSettings, ConnectStatus, PendingWrite, Rejection } from './options.js'

const load = (): Promise<typeof import('./live.js')> => importing('connect', import('./live.js'))

/** What `connect` gives. Its functions work detached from it, as React's hooks call them. */
export class ConnectLink<T = Doc> extends Link<ConnectStatus, void> {
  readonly #queue: WriteQueue

  /** @internal */
  constructor(queue: WriteQueue, settings: ConnectSettings) {
    super({ state: 'connecting', pending: 0, uploads: 0 }, settings, (signal, report) => {
      const work = load().then((code) => new code.LiveConnection(queue, { ...settings, signal }, report))
      noteLinkStart(queue.states, work)
      return work
    })
    this.#queue = queue
  }

  /**
   * The writes that the server has not yet taken, oldest first. Before the first connection, that is every document.
   * Like `count`, it is also a live query, so a page can mark the rows that are not yet sent.
   * @throws Only the common errors.
   * @example
   * const link = copy.connect(server.url, { token: 'secret' })
   * await link.synced()
   * await link.pending() // => []
   */
  readonly pending = (): LivePromise<PendingWrite<T>[]> => this.#list('listPending')

  /**
   * The writes that the server has rejected and that have not been dismissed, oldest first. It is also a live
   * query, which follows what other tabs dismiss.
   * @throws Only the common errors.
   * @example
   * const link = copy.connect(server.url, { token: 'secret' })
   * await link.rejections() // => []
   */
  readonly rejections = (): LivePromise<Rejection<T>[]> => this.#list('listRejections')

  /**
   * Forgets a rejection, and returns whether it was there.
   * @throws Only the common errors.
   * @example
   * const link = copy.connect(server.url, { token: 'secret' })
   * for (const { id } of await link.rejections()) await link.dismiss(id)
   */
  readonly dismiss = async (id: number): Promise<boolean> => (await load()).dismiss(this.#queue, id)

  #list<Item>(name: 'listPending' | 'listRejections'): LivePromise<Item[]> {
    const { states } = this.#queue
    return alsoLive(
      load().then((code) => code[name](states)),
      () => liveValue(states, () => load().then((code) => code.followerOf(states, code[name]))),
    ) as LivePromise<Item[]>
  }
}

export function startLink<T>(
  queue: WriteQueue,
  location: string | URL,
  given: ConnectOptions<T>,
  rest: Pick<ConnectSettings, 'warn' | 'sharedAs'>,
): ConnectLink<T> {
  const names = ['token', 'only', 'onRejected', 'onConflict', 'prefetch', 'timeout', 'fetch', ...TASK_OPTIONS]
  const options = readOptions('connect', given, names) as unknown as ConnectOptions
  const url = parseUrl(location)
  if (!url.pathname.endsWith('/')) url.pathname += '/'
  queue.checkWritable()
  return new ConnectLink(queue, { ...options, ...rest, url, token: options.token ?? undefined })
}

export async function disconnect(queue: WriteQueue): Promise<void> {
  return (await load()).disconnect(queue)
}
