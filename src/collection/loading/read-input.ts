/** Hands the records of one input to the intake, as its format requires. */
import { option } from '../../base/errors.js'
import { importing } from '../../base/on-demand.js'
import type { NamedSource } from '../../base/source.js'
import type { Task } from '../../base/task.js'
import { sameFields } from '../../index/fields.js'
import { mongoUnwrapper } from '../../ingest/exports/mongo.js'
import { NedbReplay, nedbUnwrapper } from '../../ingest/exports/nedb.js'
import { EXPORT_ADVICE, recognizeExport } from '../../ingest/exports/recognize.js'
import { readDocuments } from '../../ingest/reader.js'
import type { Intake } from './intake.js'
import type { Convert, Settings } from './options.js'

/** Calls `take` for each record, which is valid only during the call. */
type EachRecord = (take: (record: Uint8Array, line: number) => void) => Promise<void>

export async function readInput(input: NamedSource, intake: Intake, settings: Settings, task: Task): Promise<void> {
  const { format, csv, encoding, path, onWarning } = settings
  const { source, name: file } = input
  const { target } = intake
  const warn = (message: string): void => onWarning?.(`${file ?? 'the input'} ${message}`)
  const warnOfValue = (message: string): void => warn(`was read with a caveat: ${message}`)
  const isExport = format === 'mongo' || format === 'nedb'
  const unwrapper = isExport ? (format === 'mongo' ? mongoUnwrapper : nedbUnwrapper)(warnOfValue) : undefined
  const declared =
    csv.types === undefined
      ? undefined
      : new (await importing('CSV', import('../../ingest/csv/declared-fields.js'))).DeclaredFields(csv.types)
  const checkKey = target.keyCheck(file)
  let isTable = false
  // A table's columns have their kinds, and are checked, before its first record.
  const convertJson: Convert = (record, line) => {
    if (unwrapper) record = unwrapper.document(record)
    if (declared) record = declared.document(record)
    checkKey?.(record, line)
    return record
  }
  intake.beginFile(file, convertJson)

  const eachRecord: EachRecord = async (take) => {
    const batches = readDocuments(
      source,
      {
        ...{ file, encoding, path, csv, onWarning },
        format: isExport ? 'json' : format,
        hasBareFloats: isExport,
        onInvalid: settings.onInvalid && ((error) => intake.skip(error)),
        onText: () => target.destination.access.noteProgress?.(),
        onTable: (table) => {
          isTable = true
          intake.convert = target.fit(table)
        },
      },
      task,
    )
    for await (const { bytes, count, ends, lines } of batches) {
      for (let i = 0; i < count; i++) take(bytes.subarray(i > 0 ? ends[i - 1] : 0, ends[i]), lines[i])
    }
  }

  let mayAdvise = onWarning !== undefined && !isExport
  let position = 0
  if (format === 'nedb') await replayNedb(eachRecord, intake, task, warn)
  else {
    await eachRecord((record, line) => {
      const origin = mayAdvise && !isTable && recognizeExport(record, position++)
      if (origin) {
        mayAdvise = false
        warn(EXPORT_ADVICE[origin])
      }
      intake.add(record, line)
    })
  }
  if (isTable) return
  for (const name of declared?.unseen ?? [])
    warn(`has no top-level field ${JSON.stringify(name)}, which { types } names`)
}

async function replayNedb(
  eachRecord: EachRecord,
  intake: Intake,
  task: Task,
  warn: (message: string) => void,
): Promise<void> {
  const replay = new NedbReplay()
  try {
    await eachRecord((record, line) => {
      try {
        replay.add(record, line)
      } catch (error) {
        intake.refuse(error, line)
      }
    })
    for (const { document, line } of replay.documents()) {
      intake.add(document, line)
      if (task.tick()) await task.pause()
    }
    for (const { fields, unique } of replay.indexes()) {
      const existing = intake.target.admission().indexes.find(({ names }) => sameFields(names, fields))
      if (existing && (existing.unique || !unique)) continue
      const list = fields.join(',')
      const remedy = unique ? 'after the load, with { unique: true }' : `with ${option('indexes', [fields])}`
      warn(`defines ${unique ? 'a unique' : 'an'} index on ${list}, which is not carried over; create it ${remedy}`)
    }
  } finally {
    replay.close()
  }
}
