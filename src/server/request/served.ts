/** What the server gives out: the database as it is now, or as a head file has published it. */
import { unwatchFile, watchFile } from 'node:fs'
import { open } from 'node:fs/promises'
import { ioError, NotFoundError, StoreError } from '../../base/errors.js'
import { errnoOf } from '../../base/node/file.js'
import { localPath } from '../../base/node/local-path.js'
import { onChange } from '../../engine/state/changes.js'
import { sourceOf } from '../../engine/state/state.js'
import type { WriteQueue } from '../../engine/write/queue.js'
import { Contents } from '../../index/contents.js'
import { readCommit } from '../../replica/history/history.js'
import { isAllCommitted } from '../../replica/history/uncommitted.js'
import { type Outgoing, prepareOutgoing } from '../../replica/transfer/outgoing.js'
import { getIfHeld } from '../../store/block-source.js'
import { MAX_HEAD_BYTES, parseHead, type RemoteHead } from '../../store/hosted/head.js'
import { refusal } from './answer.js'

export interface Served {
  /** Whether a pull carries the contents of earlier commits. */
  readonly hasHistory: boolean
  head(): Promise<RemoteHead>
  /** What a pull gets. Undefined if there are neither contents nor commits. */
  outgoing(): Promise<Outgoing | undefined>
  /** Calls `listener` when these may have changed, until the returned function is called. */
  onChange(listener: () => void): () => void
}

export function servedAsItIs(queue: WriteQueue): Served {
  const { states } = queue
  return {
    hasHistory: true,
    async head() {
      const { root, commit } = (await states.shown()).head
      return { root, commit }
    },
    async outgoing() {
      const { contents, head, snapshot } = await states.rooted()
      const { source } = contents.tree.nodes
      const commit = head.commit === undefined ? undefined : await readCommit(source, head.commit)
      // `prepareOutgoing` would wait for the writes under way, and so hold every pull behind a long push.
      if (commit && isAllCommitted(head, snapshot, commit)) return { contents, source, commit, recorded: true }
      return commit || (await contents.names()).length > 0 ? prepareOutgoing(queue) : undefined
    },
    onChange: (listener) => onChange(states, listener),
  }
}

const HEAD_FILE_POLL_MS = 250

/** A wrong head file fails this call, rather than each later request. */
export async function servedAsPublished({ states }: WriteQueue, location: string): Promise<Served> {
  const path = localPath(location)
  const first = await readHeadFile(path)
  if (!first || !(await getIfHeld(sourceOf(await states.rooted()), first.root))) {
    const problem = first ? `this database lacks the root in ${path}` : `there is no head at ${path}`
    throw new NotFoundError('NOT_FOUND', `${problem}; publish it first`)
  }
  const head = async (): Promise<RemoteHead> => {
    const found = await readHeadFile(path)
    // The current root is no substitute: it may hold what the publisher has not released.
    if (!found) throw new StoreError('IO', `the head file ${path} is gone`)
    return found
  }
  return {
    // The commits between two publications were never published.
    hasHistory: false,
    head,
    async outgoing() {
      const { root, commit: named } = await head()
      const { nodes } = (await states.rooted()).contents.tree
      const commit = named === undefined ? undefined : await readCommit(nodes.source, named)
      if (commit?.root !== root) throw refusal(501, 'UNSUPPORTED', 'the published head names no commit of its root')
      return { contents: await Contents.open(nodes, root), source: nodes.source, commit, recorded: true }
    },
    onChange(listener) {
      watchFile(path, { interval: HEAD_FILE_POLL_MS }, listener)
      const stop = onChange(states, listener)
      return () => {
        unwatchFile(path, listener)
        stop()
      }
    },
  }
}

/** The head in a file, or undefined if there is no file. Any other kind of file is an error. */
export async function readHeadFile(path: string): Promise<RemoteHead | undefined> {
  try {
    const file = await open(path)
    try {
      const { buffer, bytesRead } = await file.read(new Uint8Array(MAX_HEAD_BYTES), 0, MAX_HEAD_BYTES, 0)
      return parseHead(buffer.subarray(0, bytesRead), path)
    } finally {
      await file.close()
    }
  } catch (error) {
    if (errnoOf(error) === 'ENOENT') return undefined
    throw ioError(`read ${path}`, error)
  }
}
