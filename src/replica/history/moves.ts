/**
 * When this copy came to be at each commit. One that was made here tells that itself. A merge has the time of its later
 * parent, and a commit from elsewhere that of its maker, so each move to one of those is logged.
 *
 * The log is a chain of blocks under a pin that never expires. So it is saved with the move and never exported, and
 * earlier releases, which know only pins, keep it too.
 */
import { corrupt, NotFoundError } from '../../base/errors.js'
import type { Doc, Value } from '../../base/value.js'
import { encode } from '../../codec/cbor/encode.js'
import { cidText, type Digest, digestOf, toCid } from '../../codec/digest.js'
import type { Draft } from '../../engine/draft/draft.js'
import { type BlockSource, mustGet } from '../../store/block-source.js'
import type { Head } from '../../store/store.js'
import { namedDigest, readCommit, readTyped, type StoredCommit } from './history.js'
import { addPin, pinsFrom, type StoredPin } from './pins.js'

const FOREVER = Number.MAX_SAFE_INTEGER

export interface Move {
  time: number
  /** The commit that this copy was at before, if any. */
  from: Digest | undefined
}

/** Puts the draft at a commit that it has not made itself. */
export async function takeCommit(draft: Draft, to: Digest, from: Digest | undefined): Promise<void> {
  draft.commit = to
  await logMove(draft, { from, to, branch: draft.branch })
}

export async function logMove(
  draft: Draft,
  { from, to, branch }: { from: Digest | undefined; to: Digest; branch: string | undefined },
): Promise<void> {
  const { source } = draft.nodes
  const last = await lastEntry(source, draft.pins)
  const bytes = encode({
    ...{ type: 'move', version: 1, time: Date.now(), branch, previous: last?.link },
    ...{ from: from && toCid(from).bytes, to: toCid(to).bytes },
  })
  const digest = digestOf(bytes)
  draft.blocks.put(digest, bytes)
  if (last && last.digest === draft.pins) draft.pins = last.previous
  addPin(draft, { link: toCid(digest), time: FOREVER })
}

/** By the commit that was arrived at. */
export async function readMoves(
  source: BlockSource,
  { pins }: Head,
  branch: string | undefined,
): Promise<Map<Digest, Move>> {
  const [moves, what] = [new Map<Digest, Move>(), "an entry in the log of the head's moves"]
  for (let link: Value | undefined = (await lastEntry(source, pins))?.link; link !== undefined;) {
    const entry: Doc = readTyped(await mustGet(source, namedDigest(link, what)), 'move') ?? {}
    if (typeof entry.time !== 'number') throw corrupt(`${what} is malformed`)
    link = entry.previous
    if (entry.branch !== branch) continue
    const from = entry.from === undefined ? undefined : namedDigest(entry.from, what)
    moves.set(namedDigest(entry.to, what), { time: entry.time, from })
    // Anything older is of another branch of this name.
    if (!from) break
  }
  return moves
}

/** The commit that this copy, or this branch of it, was at then. */
export async function commitAt(
  source: BlockSource,
  head: Head,
  branch: string | undefined,
  date: Date,
): Promise<Digest> {
  const moves = await readMoves(source, head, branch)
  for (let digest = head.commit; digest;) {
    const { time, from }: Move = moves.get(digest) ?? ownMove(await readCommit(source, digest), date)
    if (time <= date.getTime()) return digest
    digest = from
  }
  throw new NotFoundError('NOT_FOUND', `this ${branch ? 'branch' : 'copy'} had no commit yet at ${date.toISOString()}`)
}

function ownMove({ digest, time, parents }: StoredCommit, date: Date): Move {
  if (parents.length < 2) return { time, from: parents[0] }
  const cause = `it has no record of when it got the merge ${cidText(digest)}; name a commit instead`
  throw new NotFoundError('NOT_FOUND', `this copy cannot tell where it was at ${date.toISOString()}, since ${cause}`)
}

async function lastEntry(source: BlockSource, pins: Digest | undefined): Promise<StoredPin | undefined> {
  for await (const pin of pinsFrom(source, pins)) if (pin.time === FOREVER) return pin
}
