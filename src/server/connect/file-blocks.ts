/** `POST /connect/file`: one block of a file, reached from a document of the scope, so that no other block can be named. */
import type { CID } from 'multiformats/cid'
import type { Doc, Value } from '../../base/value.js'
import { DAG_PB, digestIn, RAW } from '../../codec/digest.js'
import { asLink } from '../../codec/value.js'
import { documentAt, type DocumentRef, encodeMessage, filesIn } from '../../db/connect/protocol.js'
import { readingLatest } from '../../db/connect/records.js'
import { isCount } from '../../db/connect/sent-writes.js'
import type { LocalRecords } from '../../engine/local/records.js'
import type { Overlay } from '../../engine/overlay/overlay.js'
import { sourceOf } from '../../engine/state/state.js'
import { getIfHeld } from '../../store/block-source.js'
import { linksIn } from '../../tree/walk/links.js'
import { isEarned } from './claims.js'
import type { DeviceScope } from './scope.js'
import { malformed, type Visit } from './visit.js'

const MAX_PATH = 32

export function answerFileBlock({ queue, scope }: Visit, { link, linkedFrom, path }: Doc): Promise<Uint8Array> {
  const root = asLink(link)
  if (!root || !Array.isArray(path) || path.length > MAX_PATH || !path.every(isCount))
    throw malformed('the header of a request for a file is malformed')
  const document = documentRefIn(linkedFrom)
  return readingLatest(queue.states, async (local, state) => {
    const read = async (cid: CID | undefined): Promise<Uint8Array | undefined> => {
      const digest = cid && (cid.code === RAW || cid.code === DAG_PB) ? digestIn(cid) : undefined
      return digest === undefined ? undefined : getIfHeld(sourceOf(state), digest, cid!.code)
    }
    let cid: CID | undefined = root
    let block = (await mayFetch(state.overlay, local, scope, root.toString(), document)) ? await read(cid) : undefined
    for (const step of path) {
      cid = block && cid?.code === DAG_PB ? (await linksIn(DAG_PB, block))[step] : undefined
      block = await read(cid)
    }
    return encodeMessage({}, [block])
  })
}

export async function mayFetch(
  overlay: Overlay,
  local: LocalRecords,
  scope: DeviceScope,
  file: string,
  [collection, id]: DocumentRef,
): Promise<boolean> {
  const document = scope.mayRead(collection) ? await documentAt(overlay, [collection, id]) : undefined
  if (!document || !scope.mayRead(collection, document) || !filesIn(document).has(file)) return false
  return isEarned(local, file, { collection, id })
}

export function documentRefIn(value: Value | undefined): DocumentRef {
  const [collection, id] = Array.isArray(value) ? value : []
  if (typeof collection === 'string' && id instanceof Uint8Array) return [collection, id]
  throw malformed('a request names a document wrongly')
}
