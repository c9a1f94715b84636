/** Looks for the warnings about a call, in the state that the call acts on. */
import { DataError } from '../../base/errors.js'
import type { Draft } from '../../engine/draft/draft.js'
import type { Write } from '../../engine/write/write.js'
import type { Contents } from '../../index/contents.js'
import { encodeId } from '../../index/documents.js'
import type { MergeRules } from '../../index/merge-rules.js'
import { CollectionView } from '../../index/view.js'
import type { ParsedQuestion } from '../../proof/question.js'
import { answerGroups } from '../../query/group/answer.js'
import type { ParsedGroupQuery } from '../../query/group/query.js'
import { chooseSource } from '../../query/summary/choose-source.js'
import { doubtfulPaths, idleRuleWarning, sharedTimeWarnings } from '../../query/warnings/merge-rules.js'
import { reviewGroups, reviewQuery } from '../../query/warnings/review.js'
import { sampleOf } from '../../query/warnings/sample.js'
import type { Report } from '../access/warnings.js'
import { reviewMissedKey } from './missed-key.js'

export { reviewGroups, reviewQuery }

type Change = Write & { kind: 'delete' | 'rewrite' | 'rewriteMatches' }
type Declaration = Write & { kind: 'createCollection' | 'setMergeRules' }

export type Reviewable = Change | Declaration

/** For a key that no document has. */
export function keyWarnings(view: CollectionView, key: unknown): Promise<string[]> {
  return reviewMissedKey(view, key).catch(noneIfPartial)
}

export async function questionWarnings(contents: Contents, name: string, question: ParsedQuestion): Promise<string[]> {
  const view = new CollectionView(contents, await contents.mustGet(name))
  if (question.kind === 'group') return groupWarnings(view, question.groups)
  if (question.kind === 'distinct') return reviewQuery(view, question.query, question.field)
  if (question.kind !== 'get') return reviewQuery(view, question.query)
  return (await view.document(encodeId(view.spec, question.key))) ? [] : keyWarnings(view, question.key)
}

/** What a sum skips is known only by adding up. */
async function groupWarnings(view: CollectionView, query: ParsedGroupQuery): Promise<string[]> {
  const warnings = await reviewGroups(view, query)
  const report: Report = (more) => void warnings.push(...more)
  if (query.summed.length > 0) await answerGroups({ view, report }, await chooseSource(view, query), query)
  return warnings
}

export async function writeWarnings(draft: Draft, write: Reviewable): Promise<string[]> {
  if (write.kind === 'createCollection' || write.kind === 'setMergeRules') return declarationWarnings(draft, write)
  return [...(await targetWarnings(draft, write)), ...(await pullWarnings(draft, write))]
}

async function declarationWarnings(draft: Draft, write: Declaration): Promise<string[]> {
  const name = write.collection
  const spec = await draft.contents.collection(name)
  const before = spec?.mergeRules ?? {}
  const given = write.kind === 'setMergeRules' ? write.rules : (write.mergeRules ?? {})
  const after = write.kind === 'setMergeRules' ? given : { ...before, ...given }
  const idle = await ruleWarnings(name, given, spec && (await draft.overlay.view(name)))
  return [...idle, ...sharedTimeWarnings(name, after, before)]
}

/** For the merge rules that do nothing. A collection that is yet to be made has no view. */
export async function ruleWarnings(name: string, rules: MergeRules, view?: CollectionView): Promise<string[]> {
  const paths = doubtfulPaths(rules)
  if (paths.length === 0) return []
  try {
    const sample = view && (await sampleOf(view))
    return paths.flatMap((path) => idleRuleWarning(name, path, sample?.outline) ?? [])
  } catch (error) {
    // A damaged document must not keep a program from opening its collection.
    if (error instanceof DataError) return []
    throw error
  }
}

async function targetWarnings(draft: Draft, write: Change): Promise<string[]> {
  const name = write.collection
  if (write.kind === 'rewriteMatches') return reviewQuery(await draft.overlay.view(name), write.query)
  const spec = await draft.contents.mustGet(name)
  if (await draft.document(spec, encodeId(spec, write.key))) return []
  return keyWarnings(await draft.overlay.view(name), write.key)
}

async function pullWarnings(draft: Draft, write: Change): Promise<string[]> {
  const warnings: string[] = []
  for (const query of (write.kind !== 'delete' && write.rewrite?.queries) || []) {
    warnings.push(...(await reviewQuery(await draft.overlay.view(write.collection), query)))
  }
  return warnings
}

/** A proof, opened as a database, can hold all that a call reads and still lack what its review would. */
function noneIfPartial(error: unknown): string[] {
  if (error instanceof DataError && error.code === 'MISSING_BLOCK') return []
  throw error
}
