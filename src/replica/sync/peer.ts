/** What a handle remembers of one server. It only saves work, so none of it is stored. */
import type { Task } from '../../base/task.js'
import type { Digest } from '../../codec/digest.js'
import type { WriteQueue } from '../../engine/write/queue.js'
import { identityOf } from '../../http/url.js'

/** The server's head, all of which we have merged. Both are undefined if it was empty. */
export interface ServerHead {
  commit: Digest | undefined
  root: Digest | undefined
  /** False if the server made the commit up, so that neither side keeps it. */
  isKept: boolean
}

const peers = new WeakMap<WriteQueue, Map<string, Peer>>()

export class Peer {
  readonly place: string
  /** As of the last exchange. */
  head: ServerHead | undefined
  /** Whether its last answer said that a push may be compressed. */
  acceptsGzip = false
  #lastTurn: Promise<unknown> = Promise.resolve()

  private constructor(place: string) {
    this.place = place
  }

  static of(queue: WriteQueue, url: URL): Peer {
    const identity = identityOf(url)
    const known = peers.get(queue) ?? new Map<string, Peer>()
    const peer = known.get(identity) ?? new Peer(identity)
    peers.set(queue, known.set(identity, peer))
    return peer
  }

  /** Syncs with one server take turns, since together they would send the same changes twice. */
  inTurn<T>(task: Task, work: () => Promise<T>): Promise<T> {
    const before = this.#lastTurn
    const result = task.race(before).then(work)
    this.#lastTurn = Promise.allSettled([before, result]).then(() => {})
    return result
  }
}
