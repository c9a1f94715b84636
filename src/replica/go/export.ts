/** Writes a database as the Go indexer would hold it. Ids and key order differ, so every pair is derived anew. */
import { ByteWriter, cloneRange, concatBytes } from '../../base/bytes.js'
import { LimitError } from '../../base/errors.js'
import { Sorter } from '../../base/sorter.js'
import type { Task } from '../../base/task.js'
import { decode } from '../../codec/cbor/decode.js'
import { encode } from '../../codec/cbor/encode.js'
import { TAG8 } from '../../codec/cbor/item.js'
import { asLink, isMap, type Value } from '../../codec/value.js'
import type { CollectionSpec, Contents } from '../../index/contents.js'
import { describeId } from '../../index/documents.js'
import { writeTuple } from '../../index/entries.js'
import { describeFields } from '../../index/fields.js'
import type { Ordering } from '../../index/index.js'
import { HEADER_KEY } from '../../index/keyspace.js'
import { CollectionView } from '../../index/view.js'
import { allRows } from '../../query/scan/execute.js'
import { forEachRow } from '../../query/scan/scan.js'
import { summariesOf } from '../../query/summary/on-demand.js'
import { encodeLink, GoBlocks } from './blocks.js'
import { fitsInNode, GoTreeBuilder } from './builder.js'
import { writeCar } from './car.js'
import type { Pair } from './tree.js'

const SORT_BYTES = 64 * 2 ** 20
const VERSION = 1

interface Export {
  contents: Contents
  blocks: GoBlocks
  /** The pairs of every collection. */
  sortedPairs: Sorter
  task: Task
  warn: (message: string) => void
}

/** Every warning and refusal comes before the first chunk. */
export async function* goCar(
  contents: Contents,
  task: Task,
  onWarning: (message: string) => void = () => {},
): AsyncGenerator<Uint8Array> {
  const job = { contents, blocks: new GoBlocks(), sortedPairs: new Sorter(SORT_BYTES), task, warn: onWarning }
  try {
    // One name may be a prefix of another, which the sorter does not allow. These are in order already, and come last.
    const metadata = [{ key: HEADER_KEY, value: encode({ Format: 'database', Version: VERSION }) } as Pair]
    for (const name of await contents.names()) metadata.push(await addCollection(job, await contents.mustGet(name)))
    const root = await buildTree(job, metadata)
    job.sortedPairs.close()
    yield* writeCar(job.blocks, root, task)
  } finally {
    job.sortedPairs.close()
    job.blocks.close()
  }
}

/** Adds the collection's pairs, and returns its metadata. */
async function addCollection(job: Export, spec: CollectionSpec): Promise<Pair> {
  const { contents, blocks, sortedPairs, task, warn } = job
  const { name, keys, primaryKey, schema } = spec
  const add = (pair: Pair, of: () => string): void => {
    if (!fitsInNode(pair)) throw new LimitError(`${of()} of "${name}" is too long for the Go format's nodes of 4 KiB`)
    sortedPairs.beginKey().append(pair.key)
    sortedPairs.beginValue().append(pair.value)
    sortedPairs.end()
  }

  const keyFields = literalFields(primaryKey)
  if (!keyFields) {
    warn(`"${name}" is written without its primary key ${describeFields(primaryKey.names)}: Go has no nested fields`)
  }
  if (schema) warn(`the schema of "${name}" is left out: Go has no schemas`)
  if (spec.mergeRules) warn(`the merge rules of "${name}" are left out: Go has none`)
  for (const { label } of await summariesOf(contents, spec)) warn(`${label} is left out: Go has no summaries`)
  const indexes = (await contents.indexes(spec)).flatMap((index) => {
    const fields = literalFields(index)
    const label = `the index ${describeFields(index.names)}`
    if (!fields) {
      warn(`${label} of "${name}" is left out: Go has no nested or list fields, and does not fold`)
      return []
    }
    if (index.unique) warn(`${label} of "${name}" is written as an ordinary one: Go has no unique indexes`)
    add({ key: keys.definition(fields), value: encode({ Version: VERSION }) }, () => label)
    return { index, label, prefix: keys.entries(fields).start }
  })

  let linking = 0
  task.begin('reading', 'documents', await contents.tree.count(keys.documents))
  await forEachRow(allRows({ view: new CollectionView(contents, spec), task }), ({ id: ownId, document }) => {
    const cid = blocks.put(document)
    const id = keyFields?.length ? ownId : cid
    const described = (): string => `document ${describeId(spec, ownId)}`
    add({ key: concatBytes([keys.documents.start, id]), value: encodeLink(cid) }, () => `the key of ${described()}`)
    for (const { index, label, prefix } of indexes) {
      const key = new ByteWriter()
      key.append(prefix)
      writeTuple(index, key, document, id)
      add({ key: key.view(), value: encode(id) }, () => `the entry in ${label} for ${described()}`)
    }
    if (document.includes(TAG8) && holdsLink(decode(document))) linking++
  })
  if (linking > 0)
    warn(`the blocks and attachments that "${name}" links to are left out (documents with links: ${linking})`)
  return { key: keys.metadata, value: encode({ Version: VERSION, PrimaryKey: keyFields ?? [] }) }
}

/** The fields as Go names them, or undefined if it cannot. */
function literalFields({ fields }: Ordering): string[] | undefined {
  const isFlat = fields.every(({ path, list, fold }) => !list && !fold && path.names.length === 1)
  return isFlat ? fields.map(({ path }) => path.names[0]) : undefined
}

function holdsLink(value: Value): boolean {
  if (Array.isArray(value)) return value.some(holdsLink)
  return isMap(value) ? Object.values(value).some(holdsLink) : asLink(value) !== undefined
}

async function buildTree({ blocks, sortedPairs, task }: Export, metadata: Pair[]): Promise<Uint8Array> {
  const builder = new GoTreeBuilder(blocks)
  task.begin('building', 'entries', sortedPairs.added)
  for (const sorted = sortedPairs.read(); sorted.next();) {
    const { bytes, keyStart, valueStart, valueEnd } = sorted
    builder.add({ key: cloneRange(bytes, keyStart, valueStart), value: cloneRange(bytes, valueStart, valueEnd) })
    if (task.step()) await task.pause()
  }
  for (const pair of metadata) builder.add(pair)
  return builder.finish()
}
