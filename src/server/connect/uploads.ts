/**
 * `POST /connect/part`: gathers a file, or writes that are too large for one request. The parts are local records, so an
 * upload goes on after a restart, or through another server of the same database.
 */
import { concatBytes } from '../../base/bytes.js'
import { Task } from '../../base/task.js'
import type { Doc } from '../../base/value.js'
import { cidIn, cidText, digestOf } from '../../codec/digest.js'
import type { FrameReader } from '../../codec/frames.js'
import { encodeMessage, holdsFile, keyPart, type PartAnswer } from '../../db/connect/protocol.js'
import { readingLatest } from '../../db/connect/records.js'
import { isCount } from '../../db/connect/sent-writes.js'
import { keepArrival } from '../../db/files/arrivals.js'
import { stageFile } from '../../db/files/attachments.js'
import type { Draft } from '../../engine/draft/draft.js'
import type { LocalRecords } from '../../engine/local/records.js'
import { sourceOf } from '../../engine/state/state.js'
import { isWanted, noteOwner } from './claims.js'
import { documentRefIn, mayFetch } from './file-blocks.js'
import { malformed, overLimit, parsing, type Visit } from './visit.js'

/** A device sends one file and one write at a time. */
const UPLOADS_PER_DEVICE = 2

interface Upload {
  bytes: number
  parts: number
  time: number
}

export async function addPart(visit: Visit, request: Doc, frames: FrameReader): Promise<Uint8Array> {
  const { queue, scope, limits } = visit
  const { upload: name, offset, isLast } = request
  const bytes = parsing(() => frames.next())
  if (typeof name !== 'string' || !isCount(offset)) throw malformed('the header of a part is malformed')
  const reply = (answer: Partial<PartAnswer>): Uint8Array => encodeMessage({ offset: 0, ...answer })
  if (!scope.write) return reply({ refusal: 'this user may not write' })
  const isFile = request.linkedFrom !== undefined
  const key = uploadKey(scope.userKey, name)
  if (isFile && !(await isStillWanted(visit, name, request))) {
    await queue.run(({ local }) => remove(local, key), undefined, { leavesPending: true })
    return reply({ isDone: true })
  }
  if (request.shownBy !== undefined) return reply({})

  const limit = isFile ? limits.maxAttachmentBytes : limits.maxWriteBytes
  const add = async ({ local }: Draft): Promise<PartAnswer> => {
    const upload = (await local.get<Upload>(key)) ?? { bytes: 0, parts: 0, time: Date.now() }
    if (offset !== upload.bytes) return { offset: upload.bytes }
    if (upload.bytes + bytes.length > limit) {
      await remove(local, key)
      return { offset: 0, refusal: overLimit(limit) }
    }
    if (bytes.length > 0) {
      await makeRoom(local, visit, key, upload.bytes)
      await local.set(partKey(key, upload.parts), bytes)
      await local.set(key, { bytes: upload.bytes + bytes.length, parts: upload.parts + 1, time: Date.now() })
    }
    return { offset: upload.bytes + bytes.length, isDone: isLast === true }
  }
  const answer = await queue.run(add, undefined, { leavesPending: true })
  return reply(isFile && answer.isDone ? await finishFile(visit, name) : answer)
}

/** Undefined if it is not there, as when it has made way for others, or if its bytes are not those that it is named for. */
export async function readUpload(local: LocalRecords, userKey: string, name: string): Promise<Uint8Array | undefined> {
  const parts: Uint8Array[] = []
  for await (const part of partsIn(local, uploadKey(userKey, name))) parts.push(part)
  const bytes = concatBytes(parts)
  return cidText(digestOf(bytes)) === name ? bytes : undefined
}

export function removeUpload(local: LocalRecords, userKey: string, name: string): Promise<void> {
  return remove(local, uploadKey(userKey, name))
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
async function finishFile({ queue, scope, task }: Visit, name: string): Promise<Partial<PartAnswer>> {
  const [key, batch] = [uploadKey(scope.userKey, name), queue.states.store.begin()]
  try {
    const link = await readingLatest(queue.states, (local) => stageFile(batch, partsIn(local, key), task))
    const isRight = link.toString() === name
    const finish = async ({ local }: Draft): Promise<boolean> => {
      // Another link of the device may have finished it meanwhile.
      const isThere = (await local.get(key)) !== undefined
      await remove(local, key)
      if (isRight) await noteOwner(local, scope.userKey, name).then(() => keepArrival(local, link))
      return isThere
    }
    const wasThere = await queue.run(finish, new Task(), { leavesPending: true, staged: isRight ? batch : undefined })
    if (isRight) return { isDone: true }
    return wasThere ? { refusal: 'its bytes do not give that CID, as attach would store them' } : {}
  } finally {
    await batch.discard()
  }
}

async function* partsIn(local: LocalRecords, key: string): AsyncGenerator<Uint8Array> {
  const { parts = 0 } = (await local.get<Upload>(key)) ?? {}
  for (let part = 0; part < parts; part++) yield (await local.get<Uint8Array>(partKey(key, part)))!
}

/** Past as many as the user's devices can be sending, or past their limit of bytes, the oldest other uploads make way. */
async function makeRoom(
  local: LocalRecords,
  { scope, limits, hasOwnUser }: Visit,
  own: string,
  taken: number,
): Promise<void> {
  const most = UPLOADS_PER_DEVICE * (hasOwnUser ? limits.maxDevices : limits.maxEventStreams)
  let room = limits.maxAttachmentBytes + limits.maxWriteBytes - taken
  const others: [string, Upload][] = []
  for (const key of await local.keys(`upload/${scope.userKey}/`))
    if (key !== own) others.push([key, (await local.get<Upload>(key))!])
  for (const [at, [key, { bytes }]] of others.sort((a, b) => b[1].time - a[1].time).entries())
    if ((room -= bytes) < 0 || at + 1 >= most) await remove(local, key)
}

async function remove(local: LocalRecords, key: string): Promise<void> {
  const upload = await local.get<Upload>(key)
  for (let part = 0; part < (upload?.parts ?? 0); part++) await local.set(partKey(key, part), undefined)
  if (upload) await local.set(key, undefined)
}

function uploadKey(userKey: string, name: string): string {
  return `upload/${userKey}/${keyPart(name)}`
}

function partKey(upload: string, part: number): string {
  return `part/${upload}/${part}`
}
