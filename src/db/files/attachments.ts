/** Files stored as UnixFS. */
import { decode } from '@ipld/dag-pb'
import { UnixFS } from 'ipfs-unixfs'
import { importByteStream } from 'ipfs-unixfs-importer'
import type { CID } from 'multiformats/cid'
import { isBytes, NO_BYTES } from '../../base/bytes.js'
import { chunksOf } from '../../base/chunks.js'
import { corrupt, invalidArgument } from '../../base/errors.js'
import { hostFiles } from '../../base/platform.js'
import type { ByteSource } from '../../base/source.js'
import type { Task } from '../../base/task.js'
import { DAG_PB, digestIn, RAW } from '../../codec/digest.js'
import type { StateReader } from '../../engine/state/state-reader.js'
import { sourceOf } from '../../engine/state/state.js'
import type { WriteQueue } from '../../engine/write/queue.js'
import { addPin } from '../../replica/history/pins.js'
import type { Batch } from '../../store/store.js'
import { fetchBlock } from './blocks.js'
import type { FileRange } from './cat-options.js'
import { borrowFile } from './lenders.js'

/** CIDv1, raw leaves of 1 MiB, a balanced tree of 1,024 links a node. Another profile would give other CIDs. */
const PROFILE = 'unixfs-v1-2025'
const LEAF_BYTES = 2 ** 20

/** The file is staged outside the write queue, and saved together with the pin that keeps it from `gc`. */
export async function attach(queue: WriteQueue, input: ByteSource | string, task: Task): Promise<CID> {
  const { source, name, size } = typeof input === 'string' ? await hostFiles().read(input) : { source: input }
  task.begin('reading', 'bytes', isBytes(source) ? source.length : size)
  queue.checkWritable()
  const batch = queue.states.store.begin()
  try {
    const link = await stageFile(batch, chunksOf(source, task, name), task)
    await queue.run((draft) => Promise.resolve(addPin(draft, { link, time: Date.now() })), task, { staged: batch })
    return link
  } finally {
    await batch.discard()
  }
}

/** Puts the blocks of a file in the batch, and returns the link to it. */
export async function stageFile(batch: Batch, chunks: AsyncIterable<Uint8Array>, task: Task): Promise<CID> {
  const blocks = { put: (cid: CID, bytes: unknown): Promise<CID> => stage(batch, cid, bytes as Uint8Array) }
  return (await importByteStream(leavesOf(chunks, task), blocks, { profile: PROFILE, blockWriteConcurrency: 1 })).cid
}

async function stage(batch: Batch, cid: CID, bytes: Uint8Array): Promise<CID> {
  batch.put(digestIn(cid)!, bytes, cid.code)
  await batch.drain()
  return cid
}

/** The importer keeps the chunks that it is given, and a source may reuse its own, so each leaf is a copy. */
async function* leavesOf(chunks: AsyncIterable<Uint8Array>, task: Task): AsyncGenerator<Uint8Array> {
  let leaf = new Uint8Array(LEAF_BYTES)
  let filled = 0
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length;) {
      const part = chunk.subarray(at, (at += LEAF_BYTES - filled))
      leaf.set(part, filled)
      if (task.step(part.length)) await task.pause()
      if ((filled += part.length) < LEAF_BYTES) continue
      yield leaf
      leaf = new Uint8Array(LEAF_BYTES)
      filled = 0
    }
  }
  if (filled > 0) yield leaf.subarray(0, filled)
}

/** A block of a file, with its place in the file. The root's size is not known before it is read. */
interface Part {
  cid: CID
  start: number
  size?: number
}

/**
 * Reads one block for each chunk that is asked for. The stock exporter is not used,
 * because it reads the whole range ahead of a slow reader.
 */
export async function* readFile(
  states: StateReader,
  { root, offset, end, meter, task }: FileRange,
): AsyncGenerator<Uint8Array, void, undefined> {
  await task.race(borrowFile(states, root))
  const source = sourceOf(await states.latest())
  for (const pending: Part[] = [{ cid: root, start: 0 }]; pending.length > 0;) {
    const part = pending.pop()!
    task.throwIfAborted()
    const bytes = await task.race(fetchBlock(source, part.cid))
    meter.charge(bytes.length)
    const { data, children } = readPart(part, bytes, root)
    const wanted = data.subarray(Math.max(0, offset - part.start), end - part.start)
    if (wanted.length > 0) yield new Uint8Array(wanted)
    for (const child of children.reverse()) {
      if (Math.max(offset, child.start) < Math.min(end, child.start + child.size)) pending.push(child)
    }
    if (task.tick()) await task.pause()
  }
}

/** The bytes that a block holds itself, and the parts that follow them. */
function readPart(
  { cid, start, size }: Part,
  bytes: Uint8Array,
  root: CID,
): { data: Uint8Array; children: Required<Part>[] } {
  const node = cid.code === RAW ? { data: bytes, links: [] } : cid.code === DAG_PB ? fileNode(bytes) : undefined
  if (!node && size === undefined) throw invalidArgument(`${root.toString()} is not a file`)
  let end = start + (node?.data.length ?? 0)
  const children = node?.links.map((link) => ({ ...link, start: (end += link.size) - link.size })) ?? []
  if (!node || !Number.isSafeInteger(end) || (size !== undefined && end - start !== size)) {
    throw corrupt(`the file ${root.toString()} is damaged: block ${cid.toString()} is not the part that it should be`)
  }
  return { data: node.data, children }
}

/** Undefined if the block is not a node of a UnixFS file. */
function fileNode(bytes: Uint8Array): { data: Uint8Array; links: { cid: CID; size: number }[] } | undefined {
  try {
    const { Data, Links } = decode(bytes)
    const { type, data = NO_BYTES, blockSizes } = UnixFS.unmarshal(Data!)
    if ((type !== 'file' && type !== 'raw') || blockSizes.length !== Links.length) return undefined
    return { data, links: Links.map(({ Hash }, i) => ({ cid: Hash, size: Number(blockSizes[i]) })) }
  } catch {
    return undefined
  }
}
