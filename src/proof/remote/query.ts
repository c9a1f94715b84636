/** The client of the query route: one request, and a proof that is verified here. */
import type { CID } from 'multiformats/cid'
import { AbortError, invalidArgument, LimitError } from '../../base/errors.js'
import { cidText, type Digest, toCid } from '../../codec/digest.js'
import { stringifyJson } from '../../codec/json/print.js'
import { Http, type Reply } from '../../http/client.js'
import { parseUrl } from '../../http/parse-url.js'
import { kindOf, nameOf, routeOf } from '../../http/url.js'
import { fromPortableQuery } from '../../query/portable-query.js'
import { parseHead } from '../../store/hosted/head.js'
import {
  CAR_TYPE,
  COMPACT_TYPE,
  HEAD_HEADER,
  HELD_PARAMETER,
  OVER_LIMIT,
  QUERY_ROUTE,
} from '../../store/hosted/protocol.js'
import { Trust } from '../../store/hosted/trust.js'
import { ProofCache } from '../compact/cache.js'
import { writeCar } from '../encoding.js'
import type { Answer } from '../question.js'
import { PROOF_BUDGET } from '../unpack.js'
import { verifyWith } from '../verify.js'
import type { RemoteQuery } from './query-arguments.js'

/** What comes with a verified answer. */
export interface Proved {
  /** The root that the answer holds under. */
  root: CID
  /** A CAR that stands alone, however the proof travelled. */
  proof: Uint8Array
}

export async function sendQuery(location: string, query: RemoteQuery): Promise<Answer & Proved> {
  const { collection, question, budget, cache, signal } = query
  const service = parseUrl(location)
  if (kindOf(service) !== 'service')
    throw invalidArgument('only a prollydb server answers queries; its URL ends with "/"')
  const trust = new Trust(query)
  const http = new Http(service, query)
  // Taken together, since other calls may change the cache before the proof arrives.
  const [held, names] = [ProofCache.blocksOf(cache), cache?.held()]
  const url = routeOf(service, names ? `${QUERY_ROUTE}?${HELD_PARAMETER}=${encodeURIComponent(names)}` : QUERY_ROUTE)
  const accept = typeof DecompressionStream === 'function' ? `${COMPACT_TYPE}, ${CAR_TYPE}` : CAR_TYPE

  const check = async (proof: Uint8Array, under: Digest): Promise<Answer & Proved> => {
    const options = { ...fromPortableQuery(question), collection, root: toCid(under), budget, cache }
    const { answer, plan, planBlock, read: used } = await verifyWith(proof, options, held)
    const blocks = new Map([[plan, planBlock], ...used])
    return { ...answer, root: options.root, proof: writeCar({ root: under, plan, blocks }) }
  }
  // The check is part of the request, so that a proof which was cut is asked for again.
  const read = async (reply: Reply): Promise<Answer & Proved> => {
    if (reply.status === OVER_LIMIT || reply.status === 413) throw new LimitError(await reply.complaint())
    if (reply.status !== 200) throw await reply.refusal()
    const proof = await reply.bytes(
      budget?.bytes ?? PROOF_BUDGET.bytes,
      'the budget for a proof; raise { budget.bytes }',
    )
    if (trust.root) return check(proof, trust.root)
    const head = parseHead(reply.headers.get(HEAD_HEADER) ?? '', `the ${HEAD_HEADER} header from ${nameOf(url)}`)
    await trust.accept(head, nameOf(service))
    return check(proof, head.root)
  }
  const abort = (): void => http.close(new AbortError(signal?.reason))
  if (signal?.aborted) abort()
  signal?.addEventListener('abort', abort)
  try {
    const body = stringifyJson({ ...question, collection, ...(trust.root && { root: cidText(trust.root) }) })
    // With no Content-Type of its own, a browser sends this without a preflight.
    return await http.request(url, { method: 'POST', body, headers: { accept } }, read)
  } finally {
    signal?.removeEventListener('abort', abort)
  }
}
