import type { CID } from 'multiformats/cid'
import { invalidArgument } from '../../base/errors.js'
import { type Budget, DATABASE_BUDGET, Meter } from '../../base/limits.js'
import { checkOptions } from '../../base/options.js'
import { Task } from '../../base/task.js'
import { parseCid } from '../../codec/digest.js'

/** Options of `cat`. By default it reads the whole file. */
export interface CatOptions {
  /** The first byte to read, by default 0. Past the end there is nothing. */
  offset?: number
  /** The most bytes to read. By default all the rest. */
  length?: number
  /** Stops the stream with an `AbortError`. */
  signal?: AbortSignal
  /** The most to read. By default 100,000,000 blocks and 64 GiB. */
  budget?: Budget
}

/** The arguments of `cat`, checked. */
export interface FileRange {
  root: CID
  offset: number
  end: number
  meter: Meter
  task: Task
}

export function parseCatArguments(link: CID | string, options: CatOptions): FileRange {
  checkOptions('cat', options, ['offset', 'length', 'signal', 'budget'])
  const root = parseCid(link, 'the attachment')
  const { offset = 0, length = Number.MAX_SAFE_INTEGER, signal } = options
  if (![offset, length].every((count) => Number.isSafeInteger(count) && count >= 0)) {
    throw invalidArgument('offset and length must be whole numbers, zero or more')
  }
  const end = offset + length
  const meter = new Meter(options.budget, DATABASE_BUDGET)
  const task = new Task({ signal })

  return { root, offset, end, meter, task }
}
