/** Text on its way into a collection: the arguments of `ingest`. The work is in ./load-inputs.ts, which loads on first use. */
import { isBytes } from '../../base/bytes.js'
import { invalidArgument } from '../../base/errors.js'
import { importing } from '../../base/on-demand.js'
import { TASK_OPTIONS } from '../../base/options.js'
import { type ByteSource, isByteSource, type NamedSource, ownedSource } from '../../base/source.js'
import { Task } from '../../base/task.js'
import { isMap } from '../../codec/value.js'
import { CSV_OPTIONS } from '../../ingest/input/options.js'
import type { Destination, IngestOptions, IngestSummary } from './options.js'

/** Text to load: a stream or bytes, a file's path (in Node), or a list of these, read in order as one load. */
export type IngestInput = ByteSource | string | NamedSource | readonly (ByteSource | string | NamedSource)[]

export const INGEST_OPTIONS = [
  ...['format', 'encoding', 'path', 'rowKey', 'repeatedKeys', 'onInvalid', 'onWarning'],
  ...['replace', 'dryRun', 'confirm'],
  ...CSV_OPTIONS,
  ...TASK_OPTIONS,
]

export async function ingest(to: Destination, input: IngestInput, options: IngestOptions): Promise<IngestSummary> {
  const owned = { ...options, types: isMap(options.types) ? { ...options.types } : options.types }
  const task = new Task(options)
  const inputs = (Array.isArray(input) ? input : [input]).map(ownedInput)
  to.access.writer.checkWritable()
  const { loadInputs } = await importing('ingest', import('./load-inputs.js'))
  return loadInputs(to, inputs, owned, task)
}

/** A path, or a named source that the caller can no longer change. */
function ownedInput(input: unknown): NamedSource | string {
  if (typeof input === 'string') return input
  const given = (isMap(input) && 'source' in input ? input : { source: input }) as NamedSource
  const { source } = given
  if (!isByteSource(source)) throw invalidArgument('ingest takes a stream, bytes or a path; for objects, use putMany')
  // A Node file stream knows its path.
  const { path } = source as { path?: unknown }
  const name = typeof path === 'string' ? path : undefined
  return { name, size: isBytes(source) ? source.length : undefined, ...given, source: ownedSource(source) }
}
