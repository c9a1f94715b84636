/** The portable calls of the remote layer, whose code loads when one is first made. */
import { invalidArgument } from '../../base/errors.js'
import { importing } from '../../base/on-demand.js'
import { readOptions } from '../../base/options.js'
import type { Doc, Value } from '../../codec/value.js'
import type { Group } from '../../query/group/types.js'
import type { Page, Query } from '../../query/types/types.js'
import type { KeyPair } from '../../store/hosted/keys.js'
import type { PublishedHead } from '../../store/hosted/options.js'
import type { Answer, CountQuestion, DistinctQuestion, GetQuestion, GroupQuestion } from '../question.js'
import type { Proved } from './query.js'
import { readRemoteQuery, type RemoteQueryOptions } from './query-arguments.js'

/**
 * Makes a new Ed25519 key pair for `publish`. Use one pair for each database.
 * @throws `UNSUPPORTED` if the platform has no Ed25519.
 * @example const { publicKey, privateKey } = await generateKeys()
 */
export async function generateKeys(): Promise<KeyPair> {
  return (await importing('signed heads', import('../../store/hosted/keys.js'))).generateKeys()
}

/**
 * Checks the text of a head file, which `publish` wrote, against its publisher's key. It makes no request. The root
 * that it gives is one to `verify` proofs against.
 * @throws `BAD_SIGNATURE` if the head is unsigned, altered or of another key.
 * @throws `STALE_HEAD` if its sequence is below `minSequence`.
 * @throws `NOT_A_DATABASE` if the text is not a head.
 * @example
 * const { publicKey, privateKey } = await generateKeys()
 * await publish(db, 'head.json', { privateKey })
 * const { root } = await verifyHead(readFileSync('head.json', 'utf8'), { publicKey })
 */
export async function verifyHead(
  text: string,
  options: {
    /** The publisher's key, from `generateKeys`. */
    publicKey: string
    /** The lowest sequence to accept. */
    minSequence?: number
  },
): Promise<PublishedHead> {
  if (typeof text !== 'string') throw invalidArgument('verifyHead takes the text of a head file')
  const owned = readOptions('verifyHead', options, ['publicKey', 'minSequence'])
  return (await importing('signed heads', import('../../store/hosted/trust.js'))).checkHead(text, owned)
}

/**
 * Asks a prollydb server one question in one round trip, and returns what `verify` derives from the proof that it
 * sends. A server can refuse to answer, but it cannot give a wrong answer for the root. The question stands among the
 * options, as for `verify`.
 * @throws `INVALID_QUERY` if the question is malformed.
 * @throws `NETWORK` if the server refuses to answer, as it does for a root or a collection that it lacks.
 * @throws `PROOF_MALFORMED`, `PROOF_WRONG_ROOT`, `PROOF_INCOMPLETE`, `PROOF_BAD_BLOCK` or `PROOF_BAD_PLAN` if the
 * server's proof falls short.
 * @throws `BAD_SIGNATURE` or `STALE_HEAD` if the server's head does not satisfy `publicKey`.
 * @example
 * const { count } = await queryRemote(server.url, { root: db.root, collection: 'books', count: true })
 * count // => 2
 */
export function queryRemote<T = Doc>(
  url: string | URL,
  options: RemoteQueryOptions & GetQuestion,
): Promise<{ doc: T | undefined } & Proved>
export function queryRemote<T = Doc>(
  url: string | URL,
  options: RemoteQueryOptions & CountQuestion<NoInfer<T>>,
): Promise<{ count: number } & Proved>
export function queryRemote<T = Doc>(
  url: string | URL,
  options: RemoteQueryOptions & GroupQuestion<NoInfer<T>>,
): Promise<{ groups: Group[] } & Proved>
export function queryRemote<T = Doc>(
  url: string | URL,
  options: RemoteQueryOptions & DistinctQuestion<NoInfer<T>>,
): Promise<{ values: Value[] } & Proved>
export function queryRemote<T = Doc>(
  url: string | URL,
  options: RemoteQueryOptions & Query<NoInfer<T>>,
): Promise<Page<T> & Proved>
export async function queryRemote(url: string | URL, options: RemoteQueryOptions): Promise<Answer & Proved> {
  const location = String(url)
  const query = readRemoteQuery(options)
  return (await importing('queries to a server', import('./query.js'))).sendQuery(location, query)
}
