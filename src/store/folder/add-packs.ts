import { finishSteps } from '../../base/steps.js'
import type { PackWriter } from '../pack/writer.js'
import type { Folder } from './files/folder.js'
import { Staging } from './staging.js'

/** Writes durable packs for the journal after the one of this number to list, and returns their ids. */
export async function addPacks(
  folder: Folder,
  journal: number,
  fill: (writer: PackWriter) => void | Promise<void>,
): Promise<string[]> {
  const staging = new Staging(folder)
  try {
    await fill(staging.packWriter())
    await finishSteps(staging.sync())
    const ids = staging.name(journal)
    staging.handOver()
    return ids
  } finally {
    staging.discard()
  }
}
