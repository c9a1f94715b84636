import { existsSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { Worker } from 'node:worker_threads'
import type { Index } from '../../../index/index.js'
import { EntryThread, type Thread } from '../thread.js'

export function startEntryThread(indexes: readonly Index[]): EntryThread | undefined {
  const worker = startEntryWorker(indexes.map(({ names, range }) => ({ names, range })))
  return worker && new EntryThread(worker, indexes)
}

/** Undefined with one processor, where threads are forbidden, or where a bundler has left the worker's file behind. */
export function startEntryWorker(workerData: unknown, file?: URL): Thread | undefined {
  try {
    file ??= new URL('./entry-worker.js', import.meta.url)
    return availableParallelism() > 1 && existsSync(file) ? new Worker(file, { workerData, execArgv: [] }) : undefined
  } catch {
    return undefined
  }
}
