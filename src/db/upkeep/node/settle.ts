import type { Digest } from '../../../codec/digest.js'
import { StateReader } from '../../../engine/state/state-reader.js'
import { DiskStore } from '../../../store/folder/store.js'

const CACHE_BYTES = 16 * 2 ** 20

/** Brings a folder's log into its tree, and returns the root, which then counts as shown. */
export async function settleFolder(path: string): Promise<Digest> {
  const states = await StateReader.open(await DiskStore.open(path), CACHE_BYTES)
  try {
    return (await states.shown()).head.root
  } finally {
    await states.close()
  }
}
