/**
 * Byte streams to encoded documents, in input order and in flat memory. Nothing here knows of collections.
 *
 * A stream is decompressed and decoded to UTF-8 asynchronously. JSON is then framed and transcoded by a synchronous
 * coroutine, which asks for more text when it runs out. Delimited text is read twice, since a column's kind depends on
 * all its cells. A bad record is thrown or reported with its place, and never dropped in silence.
 */
import { DocumentError, invalidArgument, LimitError, option, placed } from '../base/errors.js'
import { importing } from '../base/on-demand.js'
import { chunksOf } from '../base/chunks.js'
import { type ByteSource } from '../base/source.js'
import type { Task } from '../base/task.js'
import { parsePath } from '../codec/path/field-path.js'
import { sniffDelimited } from './csv/sniff.js'
import { BatchBuilder, type DocumentBatch } from './input/batch.js'
import { decoded, notTextIn, resolveEncoding } from './input/charset.js'
import type { Chunks } from './input/chunks.js'
import { decompressed } from './input/gzip.js'
import type { ReadOptions } from './input/options.js'
import { tableOption } from './input/table-option.js'
import { RecordReader } from './json/records.js'
import { TextWindow } from './json/window.js'
import { WrapperReader } from './json/wrapper.js'

const SLICE_BYTES = 64 * 1024
/** Bad records cost far more than their bytes, so a run of them must not hold up an abort until the next slice. */
const SKIPS_PER_PAUSE = 1024

/**
 * The documents in a stream of JSON or delimited text, in flat memory. `task` is stepped by the bytes of `source`;
 * beginning its phase is left to the caller.
 */
export async function* readDocuments(
  source: ByteSource,
  options: ReadOptions,
  task: Task,
): AsyncGenerator<DocumentBatch> {
  const { file, encoding = 'utf-8', path, format = 'auto' } = options
  if (path !== undefined && typeof path !== 'string') throw invalidArgument('the path option must be a string')
  if (path !== undefined && format === 'csv') throw invalidArgument('{ path } is for JSON, not CSV')
  const fallback = resolveEncoding(encoding)
  const raw = slices(source, task, file)
  let chunks = raw
  try {
    const [detected, utf8] = await decoded(await decompressed(raw), fallback)
    chunks = utf8
    let isDelimited = format === 'csv'
    if (format === 'auto' && path === undefined) [isDelimited, chunks] = await sniffDelimited(utf8)
    const read = isDelimited ? (await importing('CSV', import('./csv/read.js'))).readDelimited : readJson
    yield* read(chunks, detected, options, task)
  } catch (error) {
    // What a reader has not placed was met at the very start.
    throw error instanceof DocumentError ? placed(error, { file, line: 1 }) : error
  } finally {
    await chunks.return(undefined)
    await raw.return(undefined)
  }
}

/** The documents before an error are always yielded before it is thrown or reported. */
async function* readJson(
  chunks: Chunks,
  encoding: string,
  { file, path, csv, hasBareFloats, onInvalid, onText, onWarning }: ReadOptions,
  task: Task,
): AsyncGenerator<DocumentBatch> {
  const unused = tableOption(csv)
  if (unused) onWarning?.(`${file ?? 'the input'} is read as JSON, so ${option(unused)} does nothing for it`)
  const input = new TextWindow(file)
  const batch = new BatchBuilder()
  let skipped = 0
  try {
    input.text.notText = notTextIn(encoding)
    const records = new RecordReader(input, batch, { skipping: onInvalid !== undefined, hasBareFloats })
    const framing = path === undefined ? records : new WrapperReader(input, records, parsePath(path).names)
    for (const request of framing.sequence()) {
      if (request === 'more') {
        const next = await chunks.next()
        onText?.()
        if (next.done) input.text.complete = true
        else input.text.append(next.value)
        continue
      }
      if (batch.count > 0) yield batch.take()
      if (request === 'full') continue
      onInvalid?.(request)
      if (++skipped % SKIPS_PER_PAUSE === 0) await task.pause()
    }
    if (batch.count > 0) yield batch.take()
  } catch (error) {
    if (!(error instanceof DocumentError || error instanceof LimitError)) throw error
    if (batch.count > 0) yield batch.take()
    throw input.place(error)
  }
}

async function* slices(source: ByteSource, task: Task, file: string | undefined): Chunks {
  for await (const chunk of chunksOf(source, task, file)) {
    for (let at = 0; at < chunk.length; at += SLICE_BYTES) {
      const slice = chunk.subarray(at, at + SLICE_BYTES)
      if (task.step(slice.length)) await task.pause()
      yield slice
    }
  }
}
