/** The ways to name an earlier state besides its CID. */
import { invalidArgument } from '../../base/errors.js'
import { didYouMean } from '../../base/suggest.js'
import { cidIn, cidText, type Digest, parseRoot } from '../../codec/digest.js'
import { isDate } from '../../codec/value.js'
import type { BlockSource } from '../../store/block-source.js'
import type { Head } from '../../store/store.js'
import { CommitGraph } from './graph.js'
import { resolveRevision } from './history.js'
import { commitAt } from './moves.js'
import { isName, MAIN, readNames } from './names.js'

/** All our CIDs start with the same seven letters. */
const SHORTEST_PREFIX = 10
const DATE = /^\d{4}-\d\d-\d\d(T\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)?)?$/

/** A tag or a branch comes before a date that is spelt alike. `main` is the head of the branch of that name. */
export async function findRevision(
  source: BlockSource,
  { head, branch, main }: { head: Head; branch: string | undefined; main: () => Promise<Head> },
  revision: unknown,
): Promise<Head> {
  const text = typeof revision === 'string' ? revision : ''
  const named = text === MAIN ? await main() : (await readNames(source, text ? head.names : undefined)).get(text)
  if (named) return { root: named.root, commit: named.commit }
  const date = dateIn(revision)
  if (date) return resolveRevision(source, await commitAt(source, head, branch, date))
  if (looksLikePrefix(text) && !cidIn(text)) return resolveRevision(source, await commitStarting(source, head, text))
  if (!isName(text) || cidIn(text)) return resolveRevision(source, parseRoot(revision))
  const hint = didYouMean(text, [...(await readNames(source, head.names)).keys()])
  throw invalidArgument(
    `no state is named "${text}". Give a CID, a tag, a branch or a date such as 2024-05-31T18:00Z${hint}`,
  )
}

export function looksLikePrefix(text: string): boolean {
  return /^bafy[a-z2-7]*$/.test(text)
}

export function looksLikeDate(text: string): boolean {
  return DATE.test(text)
}

/** Undefined if it does not look like one. */
export function dateIn(revision: unknown): Date | undefined {
  if (!isDate(revision) && !(typeof revision === 'string' && DATE.test(revision))) return undefined
  const given: Date | string = revision
  const date = new Date(given)
  // Date takes 30 February for a day in March.
  const day = typeof given === 'string' ? given.slice(0, 10) : undefined
  if (Number.isNaN(date.getTime()) || (day && !new Date(day).toJSON()?.startsWith(day)))
    throw invalidArgument(`${String(given)} is not a date`)
  return date
}

async function commitStarting(source: BlockSource, head: Head, prefix: string): Promise<Digest> {
  if (prefix.length < SHORTEST_PREFIX) throw invalidArgument(`give at least ten characters of the commit ${prefix}…`)
  const tips = [head, ...(await readNames(source, head.names)).values()].flatMap(({ commit }) => commit ?? [])
  const found: Digest[] = []
  for await (const { digest } of new CommitGraph(source).ancestors(tips))
    if (cidText(digest).startsWith(prefix)) found.push(digest)
  if (found.length === 1) return found[0]
  throw invalidArgument(
    found.length > 0
      ? `${found.length} commits start with ${prefix}; give more of it`
      : `${prefix} is not a CID, and no commit starts so`,
  )
}
