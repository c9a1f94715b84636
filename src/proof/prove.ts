/**
 * A proof is a CAR of the blocks that one read touches, with a note of the index that it used. Proving runs the
 * ordinary read over a source that records, and verifying runs it again over those blocks alone, from a trusted root.
 *
 * So a proof holds no answer that could be false: a wrong block fails its hash, a missing one fails the read, and any
 * index that can be used gives a true answer.
 */
import type { CID } from 'multiformats/cid'
import { NotFoundError } from '../base/errors.js'
import type { Task } from '../base/task.js'
import { encode } from '../codec/cbor/encode.js'
import { digestOf, toCid } from '../codec/digest.js'
import { parseListPath } from '../codec/path/list-path.js'
import type { Contents } from '../index/contents.js'
import { describeId, encodeId } from '../index/documents.js'
import { markOf } from '../index/fields.js'
import { Index, type Ordering } from '../index/index.js'
import { join } from '../index/keyspace.js'
import { CollectionView } from '../index/view.js'
import { type Condition, partsOf } from '../query/filter/condition.js'
import { flattened, planLookups } from '../query/join/plan.js'
import type { Plan } from '../query/plan/plan.js'
import { choosePlan } from '../query/plan/planner.js'
import { chooseDistinctPlan } from '../query/scan/distinct.js'
import { chooseSource } from '../query/summary/choose-source.js'
import { recording } from '../store/watched-sources.js'
import { writeCar } from './encoding.js'
import type { Choice, ParsedQuestion } from './question.js'
import { replay } from './replay.js'

export { encodeProof } from './encoding.js'

/** A CAR of the plan and of every block that the read touches. What the planner read to choose is left out. */
export async function makeProof(
  contents: Contents,
  collection: string,
  question: ParsedQuestion,
  task?: Task,
): Promise<Uint8Array> {
  const spec = await contents.mustGet(collection)
  const choice = await choose(new CollectionView(contents, spec), question)
  const { root, nodes } = contents.tree

  const planBlock = encode({ type: 'proof', version: versionFor(question, choice), ...choice })
  const plan = digestOf(planBlock)
  const blocks = new Map([[plan, planBlock]])
  const source = recording(nodes.source, (digest, bytes) => blocks.set(digest, bytes))
  await replay(source, { root: root.digest, collection, question, isRecording: true, ...choice }, nodes.strict, task)
  return writeCar({ root: root.digest, plan, blocks })
}

async function choose(view: CollectionView, question: ParsedQuestion): Promise<Choice> {
  switch (question.kind) {
    case 'get':
      return { index: [] }
    case 'group': {
      const source = await chooseSource(view, question.groups)
      return 'feed' in source ? { index: [...source.summary.names] } : choiceOf(source)
    }
    case 'distinct':
      return choiceOf(await chooseDistinctPlan(view, question.field, question.query))
    default: {
      const { query, kind } = question
      const lookups = flattened(await planLookups(view, query.lookups)).map(({ plan }) => choiceOf(plan))
      return { ...choiceOf(await choosePlan(view, query, kind)), ...(query.lookups && { lookups }) }
    }
  }
}

function choiceOf(plan: Plan): Choice {
  const namesOf = (ordering: Ordering): string[] => (ordering instanceof Index ? [...ordering.names] : [])
  if ('ordering' in plan) return { index: namesOf(plan.ordering) }
  return { index: [], union: { conjunct: plan.conjunct, indexes: plan.indexes.map(namesOf) } }
}

/** A verifier of version 1 would misread some questions, and so is made to refuse them. Ours reads both versions alike. */
function versionFor(question: ParsedQuestion, { index, union, lookups }: Choice): number {
  const hasListPath = (condition: Condition): boolean =>
    condition.kind === 'some' || partsOf(condition).some(hasListPath)
  if (question.kind === 'get') return 1
  if (question.kind === 'group' || question.kind === 'distinct' || lookups) return 2
  const { condition, fieldNames } = question.query
  return union || markOf(index) || hasListPath(condition) || fieldNames.some((name) => parseListPath(name)) ? 2 : 1
}

/** Where one document is in the tree. */
export interface InclusionPath {
  /** The document's key in the tree. */
  key: Uint8Array
  /** The root at which the path starts. */
  root: CID
  /** From the root to the leaf: each node, and the position of the entry to follow in it. */
  steps: { node: CID; index: number }[]
}

export async function inclusionPath(contents: Contents, collection: string, key: unknown): Promise<InclusionPath> {
  const { tree } = contents
  const spec = await contents.mustGet(collection)
  const id = encodeId(spec, key)
  const treeKey = join(spec.keys.documents.start, id).slice()
  if (!(await tree.get(treeKey))) {
    throw new NotFoundError(
      'NOT_FOUND',
      `"${collection}" has no document ${describeId(spec, id)}; prove({ get }) proves that`,
    )
  }
  const steps = (await tree.pathTo(treeKey)).map(({ node, index }) => ({ node: toCid(node.digest), index }))
  return { key: treeKey, root: toCid(tree.root.digest), steps }
}

/** A document, its path and its proof as one dag-cbor value. */
export async function makeRecordProof(contents: Contents, collection: string, key: unknown): Promise<Uint8Array> {
  const path = await inclusionPath(contents, collection, key)
  const question = { kind: 'get', key } as const
  const { root, nodes } = contents.tree
  const found = await replay(nodes.source, { root: root.digest, collection, question, index: [] }, nodes.strict)
  const proof = await makeProof(contents, collection, question)
  return encode({ type: 'record', version: 1, collection, key, ...found, path, proof }).slice()
}
