/** Counts how often the store takes each of its paths, so that a simulation cannot pass by missing one. */
import { FolderBatch } from '../../src/store/folder/batch.js'
import { Format1Handover } from '../../src/store/folder/format-1.js'
import { JournalLock } from '../../src/store/folder/lock/lock.js'
import { FolderStore } from '../../src/store/folder/store.js'

/** A path is taken when this method gives this result. */
const PATHS: Record<string, [prototype: object, method: string, result: unknown]> = {
  'logged writes': [FolderStore.prototype, 'append', true],
  'saves of the tree': [FolderBatch.prototype, 'save', true],
  checkpoints: [FolderBatch.prototype, 'saveCheckpoint', true],
  'joins of packs': [FolderStore.prototype, 'joinPacks', true],
  'reclaimings of space': [FolderBatch.prototype, 'replaceAll', true],
  migrations: [Format1Handover.prototype, 'advance', true],
  'oustings of a writer': [JournalLock.prototype, 'claim', 'ousted'],
}

/** Runs `work`, and adds the paths that it takes to `counts`. */
export async function countingPaths<T>(counts: Record<string, number>, work: () => Promise<T>): Promise<T> {
  const restorers = Object.entries(PATHS).map(([path, [prototype, method, expected]]) => {
    const original = Reflect.get(prototype, method) as (...parameters: unknown[]) => unknown
    counts[path] ??= 0
    const count = (result: unknown): unknown => {
      if (result === expected) counts[path]++
      return result
    }
    Reflect.set(prototype, method, function (this: object, ...parameters: unknown[]) {
      const result = original.apply(this, parameters)
      return result instanceof Promise ? result.then(count) : count(result)
    })
    return () => Reflect.set(prototype, method, original)
  })
  try {
    return await work()
  } finally {
    for (const restore of restorers) restore()
  }
}
