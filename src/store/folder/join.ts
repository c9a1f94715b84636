/** Joins neighbouring packs into one. Their order decides which document table is the newer, so it is kept. */
import { finishSteps } from '../../base/steps.js'
import type { Task } from '../../base/task.js'
import type { Pack } from '../pack/pack.js'
import type { Folder } from './files/folder.js'
import type { Ledger } from './ledger.js'
import type { DiskSnapshot } from './snapshot.js'
import { Staging } from './staging.js'
import { type DiskWriter, type FolderChange, journalWith } from './writer.js'

const MAX_JOINED_BYTES = 256 * 2 ** 20
const MAX_JOINED_PACKS = 8

/** Returns false if no run of packs is small enough, or if another writer replaced any of it meanwhile. */
export async function joinPacks(folder: Folder, writer: DiskWriter, base: DiskSnapshot, task: Task): Promise<boolean> {
  const { packs: ids, inherited } = base.layout
  const { packs } = base.table
  const run = cheapestRun(packs.map(({ size }, at) => (at < inherited ? Infinity : size)))
  if (!run) return false
  const joined = ids.slice(run.start, run.end)
  const startIn = ({ layout }: Ledger): number => layout.packs.indexOf(joined[0])
  const staging = new Staging(folder)
  const release = base.hold()
  try {
    for (const { pack } of packs.slice(run.start, run.end)) await staging.packWriter().appendPack(pack as Pack, task)
    await finishSteps(staging.sync())
    const change: FolderChange = {
      staging,
      yieldsToTurns: false,
      appliesTo: (ledger) => joined.every((id, i) => ledger.layout.packs[startIn(ledger) + i] === id),
      records: (ledger, added) => {
        const layout = {
          ...ledger.layout,
          packs: ledger.layout.packs.toSpliced(startIn(ledger), joined.length, ...added),
        }
        return journalWith(layout, ledger, ledger.recent)
      },
      startsJournal: true,
    }
    return await finishSteps(writer.save(change))
  } finally {
    release()
    staging.discard()
  }
}

/** The run that rewrites the fewest bytes for each pack that it saves. Packs of like size are so joined first. */
function cheapestRun(sizes: number[]): { start: number; end: number } | undefined {
  let best: { start: number; end: number; cost: number } | undefined
  for (let start = 0; start < sizes.length; start++) {
    let bytes = sizes[start]
    for (let end = start + 2; end <= Math.min(sizes.length, start + MAX_JOINED_PACKS); end++) {
      if ((bytes += sizes[end - 1]) > MAX_JOINED_BYTES) break
      const cost = bytes / (end - start - 1) ** 2
      if (!best || cost < best.cost) best = { start, end, cost }
    }
  }
  return best
}
