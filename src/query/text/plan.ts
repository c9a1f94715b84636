/**
 * How a text index answers a query.
 * Proofs rely on this folder as they do on ../plan/plan.ts: what is read, and in which order, is fixed.
 */
import { importing } from '../../base/on-demand.js'
import type { Ordering } from '../../index/index.js'
import type { LeafScan } from '../../index/view.js'
import type { KeyRange } from '../../tree/tree.js'
import { allOf, type Condition, type Term } from '../filter/condition.js'
import type { QueryContext } from '../query.js'
import { rangeOfTerm } from './entries.js'

/** How the entries of a search's first word are thinned by its other words. */
export interface Leap {
  /** A match has an entry in each. */
  ranges: KeyRange[]
  /** What the entries vouch for. */
  implies: Condition
  scan(context: QueryContext, range: KeyRange): LeafScan
}

/** What to read of a text index, and what is then left to check. */
interface SearchPlan {
  /** Every match has an entry in one of them. Undefined if the whole index must be read. */
  ranges: KeyRange[] | undefined
  /** Whether they are those of one whole word, which has one entry for each document, in the order of ids. */
  isWholeWord: boolean
  onDocument: Condition | undefined
  leap: Leap | undefined
}

/** Further terms are left to the check of each document. */
const MAX_TERMS = 16

export function planSearch(index: Ordering, condition: Condition): SearchPlan {
  const required = requiredParts(condition)
  const terms = bestTerms(required, index)
  const isWholeWord = terms.length > 0 && !terms[0].isPrefix
  // Leaping needs entries in the order of ids.
  const used = terms.slice(0, isWholeWord ? MAX_TERMS : 0)
  const ranges = used.map((term) => rangeOfTerm(index, term))
  const [decided, left]: Condition[][] = [[], []]
  for (const part of required) (isDecidedBy(used, part, index) ? decided : left).push(part)
  const scan: Leap['scan'] = (context, range) => leapingScan(context, index, used, ranges.with(0, range))
  return {
    ranges: isWholeWord ? [ranges[0]] : leadingTerms(condition, index)?.map((term) => rangeOfTerm(index, term)),
    isWholeWord,
    onDocument: left.length > 0 ? allOf(left) : undefined,
    leap: used.length > 1 ? { ranges, implies: allOf(decided), scan } : undefined,
  }
}

let code: typeof import('./leap.js') | undefined

/** Until the code has come, a stand-in waits for it. */
function leapingScan(context: QueryContext, index: Ordering, terms: readonly Term[], ranges: KeyRange[]): LeafScan {
  if (code) return new code.LeapingScan(context, index, terms, ranges)
  let scan: LeafScan | undefined
  return {
    leaf: context.view.tree.root,
    from: 0,
    to: 0,
    async next() {
      scan ??= new (code = await importing('searches of several words', import('./leap.js'))).LeapingScan(
        context,
        index,
        terms,
        ranges,
      )
      const hasMore = await scan.next()
      ;({ leaf: this.leaf, from: this.from, to: this.to } = scan)
      return hasMore
    },
  }
}

/** The conditions that must all hold, also from inside an `$or` of one. */
function requiredParts(condition: Condition): Condition[] {
  const isAll = condition.kind === 'and' || (condition.kind === 'or' && condition.parts.length === 1)
  return isAll ? condition.parts.flatMap(requiredParts) : [condition]
}

/** None, unless the condition is a search of the index's field. */
function termsOf(condition: Condition, { fields: [{ list }] }: Ordering): readonly Term[] {
  if (condition.kind !== 'some' && condition.kind !== 'pattern') return []
  const search = condition.kind === 'some' ? condition.part : condition
  const isThroughList = list!.segments.some(({ lists }) => lists > 0)
  const isSameField = isThroughList
    ? condition.kind === 'some' && condition.path.text === list!.text
    : condition.kind === 'pattern' &&
      condition.path.names.length === list!.segments.length &&
      condition.path.names.every((name, i) => name === list!.segments[i].name)
  return (isSameField && search.kind === 'pattern' && search.pattern.terms) || []
}

/** Without repeats. Whole words come first, and longer ones, which tend to be rarer, before shorter. */
function bestTerms(required: Condition[], index: Ordering): Term[] {
  const different = new Map<string, Term>()
  for (const part of required)
    for (const term of termsOf(part, index)) different.set(term.isPrefix ? `${term.word}*` : term.word, term)
  return [...different.values()].sort(
    (a, b) => Number(a.isPrefix) - Number(b.isPrefix) || b.word.length - a.word.length,
  )
}

/** Terms of which every match has one, if there are such. */
function leadingTerms(condition: Condition, index: Ordering): Term[] | undefined {
  const required = requiredParts(condition)
  const [best] = bestTerms(required, index)
  if (best) return [best]
  for (const part of required) {
    if (part.kind !== 'or') continue
    const leads = part.parts.map((alternative) => leadingTerms(alternative, index))
    if (leads.every((terms) => terms !== undefined)) return leads.flat()
  }
  return undefined
}

/** Whether a document that has entries for all of `used` is sure to meet the condition. */
function isDecidedBy(used: readonly Term[], condition: Condition, index: Ordering): boolean {
  const terms = termsOf(condition, index)
  // The words of a list's entries may come from different elements.
  if (terms.length === 0 || (condition.kind === 'some' && terms.length > 1)) return false
  return terms.every(
    ({ word, isPrefix, decides }) => decides && !isPrefix && used.some((term) => term.word === word && !term.isPrefix),
  )
}
