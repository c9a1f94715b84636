/** Copies a folder pack by pack, checking all that it reads. The copy is in today's format, whatever the source's. */
import { corrupt, DataError } from '../../base/errors.js'
import type { Task } from '../../base/task.js'
import { encodeTreeRecord } from '../log/ledger.js'
import { MemoryPack } from '../pack/memory-pack.js'
import { Pack } from '../pack/pack.js'
import type { PackWriter } from '../pack/writer.js'
import type { Folder } from './files/folder.js'
import type { PackFile } from './files/pack-files.js'
import { scanPack } from './files/pack-scan.js'
import { noteHead } from './journal/head-note.js'
import { Journal } from './journal/journal.js'
import type { FolderReader } from './reader.js'
import { addPacks } from './staging.js'

/** `reader` must have just taken a snapshot, which has a head. */
export async function copyFolder(reader: FolderReader, target: Folder, task: Task): Promise<void> {
  const { ledger } = reader
  // The ledger changes in place, so all that is needed of it is taken before the first wait.
  const { layout, stamp, isFormat1 } = ledger
  const log = ledger.logRecords.map(({ body }) => body)
  const recent = new MemoryPack()
  ledger.recent.copyTo(recent)
  noteHead(recent, layout.head!)

  const copies: string[][] = []
  const release = reader.snapshots.latest.hold()
  try {
    for (const pack of reader.packs.current) copies.push(await addPacks(target, 0, (to) => copyPack(pack, to, task)))
  } catch (error) {
    if (!(error instanceof DataError)) throw error
    throw corrupt(`${error.message}; run check, and if it finds nothing wrong, gc drops the damaged part`)
  } finally {
    release()
  }
  copies.push(await addPacks(target, 0, (to) => recent.copyTo(to)))
  const packs = copies.flat()
  const inherited = isFormat1 ? packs.length : copies.slice(0, layout.inherited).flat().length
  const tree = encodeTreeRecord({ ...layout, packs, inherited, oustings: [] }, stamp, 0)
  target.publishJournal(1, Journal.encode([tree, ...log]))
  target.claim(layout.head)
}

async function copyPack(from: PackFile, to: PackWriter, task: Task): Promise<void> {
  const pack = from.open({ bytes: 0 })
  if (pack instanceof Pack) return to.appendPack(pack, task)
  // A pack of format 1 has no document tables, so it must not seem to say that it holds no documents.
  to.forgetDocuments()
  for (const block of scanPack(from)) {
    if (!block) throw corrupt(`${from.file.path} is damaged`)
    to.put(block.digest, block.bytes)
    if (task.step() || task.tick()) await task.pause()
  }
}
