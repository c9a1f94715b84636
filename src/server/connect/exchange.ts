/** `POST /connect/exchange`: takes a device's writes, and tells it all that it lacks. */
import { equalBytes, NO_BYTES } from '../../base/bytes.js'
import { unlessDamaged } from '../../base/errors.js'
import { Task } from '../../base/task.js'
import { toUtf8 } from '../../base/text.js'
import type { Doc } from '../../base/value.js'
import { cidIn, ownDigest } from '../../codec/digest.js'
import type { FrameReader } from '../../codec/frames.js'
import type { Version } from '../../db/connect/news.js'
import {
  type ConflictRule,
  DEVICE_LETTERS,
  documentAt,
  encodeMessage,
  type ExchangeAnswer,
  type ExchangeRequest,
  type GreetingAnswer,
  type WriteOutcome,
} from '../../db/connect/protocol.js'
import { readingLatest } from '../../db/connect/records.js'
import { decodeSentWrites, isDatedWrite, type SentWrite } from '../../db/connect/sent-writes.js'
import { documentName } from '../../engine/capture/changes.js'
import type { Draft } from '../../engine/draft/draft.js'
import type { LocalRecords } from '../../engine/local/records.js'
import type { Overlay } from '../../engine/overlay/overlay.js'
import { sourceOf } from '../../engine/state/state.js'
import { isAncestor } from '../../replica/sync/have.js'
import { MAX_HAVE } from '../../replica/sync/protocol.js'
import { allWanted, wantedIn } from './claims.js'
import { feedOf, type Position } from './identity.js'
import { judge, Postponed } from './judge.js'
import { mayBeDecided, once } from './marks.js'
import { changesSince, definitionsIn, isLoaded, nextPage } from './news.js'
import { readUpload, removeUpload } from './uploads.js'
import { malformed, parsing, type Visit } from './visit.js'

const CONFLICT_RULES: unknown[] = [undefined, 'ours', 'theirs', 'converge', 'fail', 'ask']

export async function greet({ queue, identity, scope }: Visit, { have }: Doc): Promise<Uint8Array> {
  if (!Array.isArray(have) || have.length > MAX_HAVE) throw malformed('a greeting must list the commits that it has')
  const base = await readingLatest(queue.states, async (_, state) => {
    for (const text of have) {
      const digest = typeof text === 'string' ? ownDigest(cidIn(text)) : undefined
      // A block that is no commit must look like one that is not there.
      if (digest && (await unlessDamaged(() => isAncestor(sourceOf(state), digest, state.head.commit))))
        return text as string
    }
  })
  return encodeMessage({ server: identity.id, user: scope.user, time: Date.now(), base } satisfies GreetingAnswer)
}

export async function exchange(visit: Visit, request: Doc, frames: FrameReader): Promise<Uint8Array> {
  const { queue, identity, scope } = visit
  const { link, upload, conflicts, following } = request as unknown as ExchangeRequest
  const isSound =
    isLinkName(link) &&
    CONFLICT_RULES.includes(conflicts) &&
    (upload === undefined || typeof upload === 'string') &&
    (following === undefined || isDatedWrite(following))
  if (!isSound) throw malformed('the header of an exchange is malformed')
  const position = identity.unseal(request.position)
  const { sent, hasGoneBack } = await readingLatest(queue.states, async (local) => ({
    sent: upload === undefined ? parsing(() => frames.optional()) : await readUpload(local, scope.userKey, upload),
    hasGoneBack: position && (position.load?.hasGoneBack || (await identity.standingOf(local, position)) === 'lost'),
  }))
  // The device sends it again, and must not be told that it is all here.
  const isUploadLost = upload !== undefined && !sent
  if (isUploadLost)
    await queue.run(({ local }) => removeUpload(local, scope.userKey, upload), undefined, { leavesPending: true })
  const offered = parsing(() => decodeSentWrites(sent ?? NO_BYTES))
  // The device must first learn what has been lost, or these writes would hide some of it.
  const outcomes = hasGoneBack || offered.length === 0 ? [] : await takeWrites(visit, offered, link, conflicts, upload)
  const needsDefinitions = request.needsDefinitions === true
  return readingLatest(queue.states, async (local, { overlay, snapshot }) => {
    // A process may have died before it synced its write. A device must not get what a power cut could still take back.
    if (!queue.readOnly) await queue.states.store.log?.confirm(snapshot)
    // Writes are decided in order, so the first with no outcome tells of the rest.
    const unanswered = offered.at(outcomes.length) ?? following
    const isAhead = isUploadLost || (unanswered !== undefined && (await mayBeDecided(local, scope.userKey, unanswered)))
    const asked = {
      position: position && (await visit.advance(local, link, position)),
      link,
      needsDefinitions,
      isAhead,
    }
    return answer(visit, { overlay, local }, asked, offered.slice(0, outcomes.length), outcomes)
  })
}

export function isLinkName(link: unknown): link is string {
  return typeof link === 'string' && link.length <= 32
}

/** Unless they are large, they are a short write, and so share a flush with those of other devices. */
async function takeWrites(
  { queue, scope, limits, onError }: Visit,
  writes: SentWrite[],
  origin: string,
  conflicts: ConflictRule | undefined,
  upload: string | undefined,
): Promise<WriteOutcome[]> {
  const judging = { scope, conflicts, timeout: limits.timeout, maxBytes: limits.maxWriteBytes, onError }
  const outcomes: WriteOutcome[] = []
  const take = async (draft: Draft): Promise<{ decided: WriteOutcome[]; isDone: boolean }> => {
    const [decided, { overlay }] = [[] as WriteOutcome[], draft]
    try {
      for (const write of writes.slice(outcomes.length)) {
        const followsUnsaved = draft.overlay !== overlay
        const outcome = await once(draft.local, scope.userKey, write, () =>
          judge(draft, write, { ...judging, followsUnsaved }),
        )
        decided.push(outcome)
        if (outcome && 'isConflict' in outcome) break
      }
    } catch (error) {
      if (error instanceof Postponed) return { decided, isDone: false }
      throw error
    }
    if (upload !== undefined) await removeUpload(draft.local, scope.userKey, upload)
    return { decided, isDone: true }
  }
  for (;;) {
    const task = upload === undefined ? undefined : new Task()
    const { decided, isDone } = await queue.run(take, task, { leavesPending: true, callsBack: true, origin })
    outcomes.push(...decided)
    if (isDone) return outcomes
  }
}

interface Asked {
  position: Position | undefined
  link: string
  needsDefinitions: boolean
  isAhead: boolean
}

async function answer(
  { identity, scope, task }: Visit,
  { overlay, local }: { overlay: Overlay; local: LocalRecords },
  { position, link, needsDefinitions, isAhead }: Asked,
  writes: SentWrite[],
  outcomes: WriteOutcome[],
): Promise<Uint8Array> {
  const standing = position && (await identity.standingOf(local, position))
  const mayGoOn = standing === 'current' && equalBytes(position!.fingerprint, scope.fingerprint)
  const changes = mayGoOn ? await changesSince(overlay, local, scope, position!.number) : undefined
  const hasGoneBack = standing === 'lost' || position?.load?.hasGoneBack || undefined
  const load = changes ? position!.load : {}
  const page = load && (await nextPage(overlay, scope, load.after, task))

  const versions = changes?.versions ?? new Map<string, Version>()
  // The device finds what the server has lost by comparing the pages with its own versions, so those must stay till then.
  for (const [name, version] of hasGoneBack && load?.after ? versions : [])
    if (!(await isLoaded(overlay.contents, version, load!.after!))) versions.delete(name)
  // A restored server that has lost only files has the same feed, so a new era is the only sign.
  const wanted = changes && position!.era === (await feedOf(local)).era ? [] : await allWanted(overlay, local, scope)
  const last = outcomes.at(-1)
  const disputed = new Set(last && 'isConflict' in last ? writes.at(-1)!.changes.map(documentName) : [])
  const own = new Map(writes.flatMap((write) => write.changes).map((change) => [documentName(change), change]))
  for (const [name, { collection, id, after }] of own) {
    const stored = scope.mayRead(collection) ? await documentAt(overlay, [collection, id]) : undefined
    // To settle a conflict, the device needs even the documents that its `only` leaves out.
    const isSent = disputed.has(name) ? scope.mayRead(collection, stored) : scope.holds(collection, stored)
    const document = !isSent ? undefined : after && equalBytes(stored, after) ? NO_BYTES : stored
    versions.set(name, { collection, id, document })
    const { source } = overlay.contents.tree.nodes
    for (const [file, isOlder] of await wantedIn(local, source, scope.userKey, writes, {
      collection,
      id,
      document: stored,
    }))
      wanted.push([file, collection, id, isOlder])
  }
  const isSibling = (other: string): boolean => other !== link && other.startsWith(link.slice(0, DEVICE_LETTERS))
  const header: ExchangeAnswer = {
    time: Date.now(),
    position: await identity.seal(local, {
      fingerprint: scope.fingerprint,
      load: page?.last && { after: page.last, hasGoneBack },
    }),
    outcomes,
    definitions:
      !changes || changes.isRedefined || needsDefinitions ? await definitionsIn(overlay.contents, scope) : undefined,
    wanted,
    changes: versions.size,
    ranges: page?.ranges ?? [],
    startsLoad: !changes || undefined,
    isLoading: page?.last && true,
    hasGoneBack,
    isAhead: isAhead || undefined,
    hasSibling: [...(changes?.origins ?? [])].some(isSibling) || undefined,
  }
  const listed = [...versions.values()].flatMap(({ collection, id, document }) => [toUtf8(collection), id, document])
  return encodeMessage(header, listed.concat(page?.documents ?? []))
}
