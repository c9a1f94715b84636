/** Reads the arguments of `queryRemote` at once, while the caller cannot yet have changed them. */
import { invalidArgument } from '../../base/errors.js'
import type { Budget } from '../../base/limits.js'
import { decode } from '../../codec/cbor/decode.js'
import { encode } from '../../codec/cbor/encode.js'
import type { Doc } from '../../codec/value.js'
import type { HttpOptions } from '../../http/options.js'
import { checkCollectionName } from '../../index/keyspace.js'
import { toPortableQuery } from '../../query/portable-query.js'
import type { TrustOptions } from '../../store/hosted/options.js'
import type { ProofCache } from '../compact/cache.js'
import { parseQuestion } from '../parse-question.js'

/** Options of `queryRemote`. The answer is checked against `root`, or a head signed by `publicKey`. */
export interface RemoteQueryOptions extends TrustOptions, Omit<HttpOptions, 'maxDownload'> {
  /** The name of the collection to ask. */
  collection: string
  /** The largest proof to accept. By default 1,000,000 blocks and 256 MiB. */
  budget?: Budget
  /** Keeps blocks between calls, and tells the server which, so that it leaves them out. */
  cache?: ProofCache
  /** Stops the request with an `AbortError`. */
  signal?: AbortSignal
}

export interface RemoteQuery extends RemoteQueryOptions {
  question: Doc
}

export function readRemoteQuery(options: RemoteQueryOptions): RemoteQuery {
  const {
    collection,
    root,
    publicKey,
    minSequence,
    onHead,
    token,
    timeout,
    retries,
    fetch,
    budget,
    cache,
    signal,
    ...asked
  } = options ?? {}
  checkCollectionName(collection)
  const settings = { collection, root, publicKey, minSequence, onHead, token, timeout, retries, fetch, cache, signal }
  return { ...settings, question: inWireForm(asked), budget: { blocks: budget?.blocks, bytes: budget?.bytes } }
}

/** The question as the server will read it, so that both sides run exactly the same one. */
function inWireForm(asked: Record<string, unknown>): Doc {
  if (parseQuestion(asked).kind === 'get' && asked.get === undefined) throw invalidArgument('get needs a key')
  return decode(encode(toPortableQuery(asked))) as Doc
}
