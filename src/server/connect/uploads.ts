/**
 * `POST /connect/part`: gathers a file, or writes that are too large for one request. The parts are local records, so an
 * upload goes on after a restart, or through another server of the same database.
 */
import { concatBytes } from '../../base/bytes.js'
import { Task } from '../../base/task.js'
import type { Doc } from '../../base/value.js'
import { cidIn, cidText, digestOf } from '../../codec/digest.js'
import type { FrameReader } from '../../codec/frames.js'
import { stopAwaiting } from '../../db/connect/awaited.js'
import { encodeMessage, holdsFile, keyPart, type PartAnswer } from '../../db/connect/protocol.js'
import { readingLatest } from '../../db/connect/records.js'
import { isCount } from '../../db/connect/sent-writes.js'
import { keepArrival } from '../../db/files/arrivals.js'
import { stageFile } from '../../db/files/attachments.js'
import { appendPart, dropIdleUploads, partsIn, removeParts, UNFINISHED, type Upload } from '../../db/files/parts.js'
import type { Draft } from '../../engine/draft/draft.js'
import type { LocalRecords } from '../../engine/local/records.js'
import { sourceOf } from '../../engine/state/state.js'
import { isWanted, noteOwner } from './claims.js'
import { documentRefIn, mayFetch } from './file-blocks.js'
import { malformed, overLimit, parsing, tooMany, type Visit } from './visit.js'

/** A device sends one file and one write at a time. */
const UPLOADS_PER_DEVICE = 2
/** Longer than one part takes on a slow network. */
const STALLED_MS = 2 * 60 * 1000
/** An upload that has had no part for this long goes when anyone starts another. */
const ABANDONED_MS = 7 * 24 * 60 * 60 * 1000

export async function addPart(visit: Visit, request: Doc, frames: FrameReader): Promise<Uint8Array> {
  const { queue, scope, limits } = visit
  const { upload: name, offset, isLast } = request
  const bytes = parsing(() => frames.next())
  if (typeof name !== 'string' || !isCount(offset)) throw malformed('the header of a part is malformed')
  const reply = (answer: Partial<PartAnswer>): Uint8Array => encodeMessage({ offset: 0, ...answer })
  if (!scope.write) return reply({ refusal: 'this user may not write' })
  const isFile = request.linkedFrom !== undefined
  const key = uploadKey(scope.userKey, name)
  const end = async ({ local }: Draft): Promise<void> => {
    await removeParts(local, key)
    if (!isFile) return
    const [collection, id] = documentRefIn(request.linkedFrom)
    await stopAwaiting(local, scope.userKey, name, { collection, id })
  }
  if (isFile && !(await isStillWanted(visit, name, request))) {
    await queue.run(end, undefined, { leavesPending: true })
    return reply({ isDone: true })
  }
  if (request.shownBy !== undefined) return reply({})

  const limit = isFile ? limits.maxAttachmentBytes : limits.maxWriteBytes
  const add = async (draft: Draft): Promise<PartAnswer> => {
    const { local } = draft
    const upload = (await local.get<Upload>(key)) ?? { bytes: 0, parts: 0, time: Date.now(), isFile }
    if (offset !== upload.bytes) return { offset: upload.bytes }
    if (upload.bytes + bytes.length > limit) {
      await end(draft)
      return { offset: 0, refusal: overLimit(limit) }
    }
    if (bytes.length > 0) {
      if (upload.parts === 0) await dropIdleUploads(local, ABANDONED_MS)
      await makeRoom(local, visit, key, { ...upload, bytes: upload.bytes + bytes.length })
      await appendPart(local, key, upload, bytes)
    }
    return { offset: upload.bytes + bytes.length, isDone: isLast === true }
  }
  const answer = await queue.run(add, undefined, { leavesPending: true })
  return reply(isFile && answer.isDone ? await finishFile(visit, name, answer.offset, end) : answer)
}

/** Undefined if it is not there, as when it has made way for others, or if its bytes are not those that it is named for. */
export async function readUpload(local: LocalRecords, userKey: string, name: string): Promise<Uint8Array | undefined> {
  const parts: Uint8Array[] = []
  for await (const part of partsIn(local, uploadKey(userKey, name))) parts.push(part)
  const bytes = concatBytes(parts)
  return cidText(digestOf(bytes)) === name ? bytes : undefined
}

export function removeUpload(local: LocalRecords, userKey: string, name: string): Promise<void> {
  return removeParts(local, uploadKey(userKey, name))
}

/** A user who can fetch the file through `shownBy` comes to own it here. */
async function isStillWanted({ queue, scope }: Visit, file: string, { linkedFrom, shownBy }: Doc): Promise<boolean> {
  const [collection, id] = documentRefIn(linkedFrom)
  const link = cidIn(file)
  if (!link) return false
  const { isDue, isShown } = await readingLatest(queue.states, async (local, state) => ({
    isDue: await isWanted(local, sourceOf(state), scope.userKey, link, { collection, id }),
    isShown:
      shownBy !== undefined &&
      (await mayFetch(state.overlay, local, scope, file, documentRefIn(shownBy))) &&
      (await holdsFile(sourceOf(state), link)),
  }))
  if (isDue && isShown)
    await queue.run(({ local }) => noteOwner(local, scope.userKey, file), undefined, { leavesPending: true })
  return isDue && !isShown
}

/** The server makes the blocks itself, so a device cannot have them lead to another's. */
async function finishFile(
  { queue, scope, task }: Visit,
  name: string,
  size: number,
  end: (draft: Draft) => Promise<void>,
): Promise<Partial<PartAnswer>> {
  const [key, batch] = [uploadKey(scope.userKey, name), queue.states.store.begin()]
  try {
    const link = await readingLatest(queue.states, async (local) => {
      // Another link of the device may have finished it meanwhile, or `gc` dropped it.
      const isWhole = ((await local.get<Upload>(key))?.bytes ?? 0) === size
      return isWhole ? stageFile(batch, partsIn(local, key), task) : undefined
    })
    if (!link) return {}
    const isRight = link.toString() === name
    const finish = async (draft: Draft): Promise<void> => {
      await end(draft)
      if (isRight) await noteOwner(draft.local, scope.userKey, name).then(() => keepArrival(draft.local, link))
    }
    await queue.run(finish, new Task(), { leavesPending: true, staged: isRight ? batch : undefined })
    return isRight ? { isDone: true } : { refusal: 'its bytes do not give that CID, as attach would store them' }
  } finally {
    await batch.discard()
  }
}

/**
 * A user has room for as many uploads as their devices can be sending, and for a limit of bytes. Past that, those that
 * have stalled make way, and then files before writes, and the shorter before the longer. If each made way for the
 * latest, none might ever end. So this one may have to wait.
 */
async function makeRoom(
  local: LocalRecords,
  { scope, limits, hasOwnUser }: Visit,
  own: string,
  upload: Upload,
): Promise<void> {
  const most = UPLOADS_PER_DEVICE * (hasOwnUser ? limits.maxDevices : limits.maxEventStreams)
  let room = limits.maxAttachmentBytes + limits.maxWriteBytes
  const all: [string, Upload][] = []
  for (const key of await local.keys(`${UNFINISHED}${scope.userKey}/`))
    if (key !== own) all.push([key, (await local.get<Upload>(key))!])
  all.push([own, { ...upload, time: Date.now() }])
  const stalledBefore = Date.now() - STALLED_MS
  const rank = ({ time, isFile }: Upload): number => (time < stalledBefore ? 2 : isFile ? 1 : 0)
  all.sort(([, a], [, b]) => rank(a) - rank(b) || (rank(a) === 2 ? b.time - a.time : b.bytes - a.bytes))
  for (const [at, [key, { bytes }]] of all.entries()) {
    if ((room -= bytes) >= 0 && at < most) continue
    if (key === own) throw tooMany("this user's other uploads must end first")
    await removeParts(local, key)
  }
}

function uploadKey(userKey: string, name: string): string {
  return `${UNFINISHED}${userKey}/${keyPart(name)}`
}
