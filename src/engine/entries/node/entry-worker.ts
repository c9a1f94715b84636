/** The worker's side of ../thread.ts: an ordinary `EntrySet` behind messages. */
import { parentPort, workerData } from 'node:worker_threads'
import { messageOf, ProllyError } from '../../../base/errors.js'
import { installNodePlatform } from '../../../base/node/platform.js'
import { Index } from '../../../index/index.js'
import type { EntryReader } from '../../overlay/write-collection.js'
import { EntrySet } from '../entry-set.js'
import { MESSAGE_BYTES, messageWriter, readChanges, type Reply, type Request, writeEntry } from '../messages.js'

installNodePlatform()

const indexes = (workerData as Pick<Index, 'names' | 'range'>[]).map(
  ({ names, range }) => new Index(names, range, false),
)
const set = new EntrySet(indexes)
let reader: EntryReader

function serve({ action, bytes }: Request): Uint8Array {
  if (action === 'change') {
    readChanges(bytes, set)
    return bytes
  }
  if (action === 'read from the start') reader = set.read()
  const out = messageWriter(bytes)
  while (out.length < MESSAGE_BYTES && reader.next()) writeEntry(out, reader, indexes.indexOf(reader.index))
  return out.view()
}

parentPort!.on('message', (request: Request) => {
  try {
    const bytes = serve(request)
    parentPort!.postMessage({ size: set.size, bytes } satisfies Reply, [bytes.buffer as ArrayBuffer])
  } catch (error) {
    const code = error instanceof ProllyError ? (error as ProllyError).code : undefined
    parentPort!.postMessage({ size: set.size, failure: { code, message: messageOf(error) } } satisfies Reply)
  }
})
