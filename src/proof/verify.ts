import type { CID } from 'multiformats/cid'
import { equalBytes, isBytes, plainBytes } from '../base/bytes.js'
import { DataError, invalidArgument, ProofError } from '../base/errors.js'
import { type Budget, MAX_DEPTH, Meter } from '../base/limits.js'
import { decode } from '../codec/cbor/decode.js'
import { encode } from '../codec/cbor/encode.js'
import { cidText, type Digest, parseRoot } from '../codec/digest.js'
import { type Doc, isDate, isMap, type Value } from '../codec/value.js'
import { copyKey } from '../index/documents.js'
import { checkCollectionName } from '../index/keyspace.js'
import type { Group } from '../query/group/types.js'
import type { Page, Query } from '../query/types/types.js'
import { ProofCache } from './compact/cache.js'
import {
  type Answer,
  badPlan,
  type Choice,
  type CountQuestion,
  type DistinctQuestion,
  type GetQuestion,
  type GroupQuestion,
  type ParsedQuestion,
} from './question.js'
import { loadQueries, replay } from './replay.js'
import { asProofError, malformed, PROOF_BUDGET, unpack } from './unpack.js'

/** What the verifier trusts. None of it is taken from the proof. */
export interface VerifyOptions {
  /** The root that you trust. It must come from somewhere other than the proof. */
  root: CID | string
  /** The name of the collection that the question is about. */
  collection: string
  /** The largest proof to accept. By default 1,000,000 blocks and 256 MiB. */
  budget?: Budget
  /** Supplies the blocks that the proof leaves out, and keeps some of those that it brings. */
  cache?: ProofCache
}

/**
 * Works out the answer to a question from a proof and a root alone, with no database. The question stands among the
 * options, and is the one that `prove` was given. The answer is exactly the matching documents, in order; their number,
 * groups or distinct values; or one document, which is undefined if there is provably none.
 * @throws `PROOF_MALFORMED`, `PROOF_WRONG_ROOT`, `PROOF_INCOMPLETE`, `PROOF_BAD_BLOCK` or `PROOF_BAD_PLAN` if the proof
 * falls short.
 * @throws `NOT_FOUND` if the root provably has no such collection.
 * @throws `INVALID_QUERY` if the question is malformed.
 * @example
 * const proof = await books.prove({ filter: { year: 1901 } })
 * const { docs } = await verify(proof, { root: db.root, collection: 'books', filter: { year: 1901 } })
 * docs // => [{ isbn: '1', title: 'Kim', year: 1901 }]
 */
export function verify<T = Doc>(
  proof: Uint8Array,
  options: VerifyOptions & GetQuestion,
): Promise<{ doc: T | undefined }>
export function verify<T = Doc>(
  proof: Uint8Array,
  options: VerifyOptions & CountQuestion<NoInfer<T>>,
): Promise<{ count: number }>
export function verify<T = Doc>(
  proof: Uint8Array,
  options: VerifyOptions & GroupQuestion<NoInfer<T>>,
): Promise<{ groups: Group[] }>
export function verify<T = Doc>(
  proof: Uint8Array,
  options: VerifyOptions & DistinctQuestion<NoInfer<T>>,
): Promise<{ values: Value[] }>
export function verify<T = Doc>(proof: Uint8Array, options: VerifyOptions & Query<NoInfer<T>>): Promise<Page<T>>
export async function verify(proof: Uint8Array, options: VerifyOptions): Promise<Answer> {
  return (await verifyWith(proof, options, ProofCache.blocksOf(options?.cache))).answer
}

/** `verify`, with blocks that the proof may have left out. It also returns the plan, and the blocks that were read. */
export async function verifyWith(
  proof: Uint8Array,
  options: VerifyOptions,
  held: Map<Digest, Uint8Array>,
): Promise<{ answer: Answer; plan: Digest; planBlock: Uint8Array; read: Map<Digest, Uint8Array> }> {
  if (!isBytes(proof)) throw invalidArgument('a proof must be a Uint8Array')
  const { root: trusted, collection, budget, cache, ...asked } = options ?? {}
  const root = parseRoot(trusted)
  checkCollectionName(collection)
  // Both are copied before any wait. A caller that reuses its buffer could change blocks after they were hashed.
  const bytes = new Uint8Array(proof)
  const meter = new Meter(budget, PROOF_BUDGET)
  const copy = copyOf(asked) as object
  const question: ParsedQuestion =
    'get' in copy && Object.keys(copy).length === 1
      ? { kind: 'get', key: copyKey(copy.get) }
      : (await loadQueries()).parseQuestion(copy)
  const { root: claimed, plan, blocks } = await unpack(bytes, meter)
  if (claimed !== root) {
    throw new ProofError('PROOF_WRONG_ROOT', `the proof was made for root ${cidText(claimed)}, not ${cidText(root)}`)
  }
  const planBlock = blocks.get(plan)
  if (!planBlock) throw new ProofError('PROOF_INCOMPLETE', 'the proof is incomplete: its plan is missing')
  const choice = readChoices(readVersioned(planBlock, 'proof'))
  const read = new Map<Digest, Uint8Array>()
  const get = (digest: Digest): Uint8Array | undefined => {
    const bytes = blocks.get(digest) ?? held.get(digest)
    if (bytes) read.set(digest, bytes)
    return bytes
  }
  try {
    const answer = await replay({ get }, { root, collection, question, ...choice }, true)
    cache?.keep(read)
    return { answer, plan, planBlock, read }
  } catch (error) {
    throw asProofError(error, 'PROOF_BAD_BLOCK')
  }
}

/**
 * Checks a value from `proveRecord` and returns its document. The key and the document in it are claims that must agree
 * with the proof; its `path` is for display, and is not relied on.
 * @throws `PROOF_MALFORMED`, `PROOF_WRONG_ROOT`, `PROOF_INCOMPLETE`, `PROOF_BAD_BLOCK` or `PROOF_BAD_PLAN` if the proof
 * falls short.
 * @throws `NOT_FOUND` if the root provably has no such collection.
 * @example
 * const { doc } = await verifyRecord(await books.proveRecord('1'), { root: db.root, collection: 'books' })
 * doc.title // => 'Kim'
 */
export async function verifyRecord<T = Doc>(
  record: Uint8Array,
  options: VerifyOptions,
): Promise<{
  /** The document that is proved. */
  doc: T
}> {
  if (!isBytes(record)) throw invalidArgument('a record must be a Uint8Array')
  const { key, doc: claimed, proof } = readVersioned(plainBytes(record), 'record')
  if (!isBytes(proof) || key === undefined || !isMap(claimed)) throw malformed('the record is incomplete')
  const { doc } = await verify<T>(proof, { get: key, ...options })
  if (doc === undefined || !equalBytes(encode(doc), encode(claimed)))
    throw malformed('its document is not the one proved')
  return { doc }
}

/** What is shared is copied once. What is deeper than any question may be is left for the parser to refuse. */
function copyOf(value: unknown, copies = new Map<unknown, unknown>(), depth = 0): unknown {
  if (isBytes(value)) return new Uint8Array(value)
  if (isDate(value)) return new Date(value)
  if (!(Array.isArray(value) || isMap(value)) || depth > 3 * MAX_DEPTH) return value
  if (!copies.has(value)) {
    copies.set(value, value)
    const copy = (inner: unknown): unknown => copyOf(inner, copies, depth + 1)
    const fields = (): [string, unknown][] => Object.entries(value).map(([name, inner]) => [name, copy(inner)])
    copies.set(value, Array.isArray(value) ? value.map(copy) : Object.fromEntries(fields()))
  }
  return copies.get(value)
}

function readChoices(plan: Doc): Choice {
  const lookups = Array.isArray(plan.lookups) ? plan.lookups : []
  return { ...readChoice(plan), lookups: lookups.map((one) => readChoice(isMap(one) ? one : {})) }
}

function readChoice({ index, union }: Doc): Choice {
  const isNames = (names: unknown): names is string[] =>
    Array.isArray(names) && names.every((name) => typeof name === 'string')
  if (isNames(index) && union === undefined) return { index }
  const { conjunct, indexes } = isMap(union) ? union : ({} as Doc)
  if (isNames(index) && typeof conjunct === 'number' && Array.isArray(indexes) && indexes.every(isNames))
    return { index, union: { conjunct, indexes } }
  throw badPlan('it names no index')
}

function readVersioned(bytes: Uint8Array, type: string): Doc {
  try {
    const value = decode(bytes)
    if (!isMap(value) || value.type !== type || typeof value.version !== 'number')
      throw malformed(`it is not a ${type}`)
    if (value.version === 1 || (value.version === 2 && type === 'proof')) return value
    throw new DataError('UNKNOWN_VERSION', `the ${type} has version ${value.version}, which this release does not read`)
  } catch (error) {
    throw asProofError(error, 'PROOF_MALFORMED')
  }
}
