/** The parts of the uploads that a server has yet to finish, as local records. */
import type { LocalRecords } from '../../engine/local/records.js'

export const UNFINISHED = 'upload/'

export interface Upload {
  bytes: number
  parts: number
  /** When the last part came. */
  time: number
  isFile: boolean
}

export async function appendPart(local: LocalRecords, key: string, upload: Upload, bytes: Uint8Array): Promise<void> {
  await local.set(partKey(key, upload.parts), bytes)
  await local.set(key, { ...upload, bytes: upload.bytes + bytes.length, parts: upload.parts + 1, time: Date.now() })
}

export async function* partsIn(local: LocalRecords, key: string): AsyncGenerator<Uint8Array> {
  const { parts = 0 } = (await local.get<Upload>(key)) ?? {}
  for (let part = 0; part < parts; part++) yield (await local.get<Uint8Array>(partKey(key, part)))!
}

export async function removeParts(local: LocalRecords, key: string): Promise<void> {
  const upload = await local.get<Upload>(key)
  for (let part = 0; part < (upload?.parts ?? 0); part++) await local.set(partKey(key, part), undefined)
  if (upload) await local.set(key, undefined)
}

/** Those of any user. A device that does return starts its upload again. */
export async function dropIdleUploads(local: LocalRecords, idleMs: number): Promise<void> {
  for (const key of await local.keys(UNFINISHED))
    if (hasLasted((await local.get<Upload>(key))!.time, idleMs)) await removeParts(local, key)
}

/** The time may be from another server's clock, which must not keep anything past a limit of 0. */
export function hasLasted(since: number, ms: number): boolean {
  return Math.max(0, Date.now() - since) >= ms
}

function partKey(upload: string, part: number): string {
  return `part/${upload}/${part}`
}
