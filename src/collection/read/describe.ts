/** Which fields a collection's documents have, found without decoding them. */
import { invalidArgument } from '../../base/errors.js'
import type { Task, TaskOptions } from '../../base/task.js'
import { decode } from '../../codec/cbor/decode.js'
import { headLength, LIST, MAP, NULL, payloadOf, STRING } from '../../codec/cbor/item.js'
import type { Value } from '../../codec/value.js'
import type { CollectionView } from '../../index/view.js'
import { Census, KIND_NAMES, Place } from '../../query/census.js'
import { planOver } from '../../query/plan/plan.js'
import { parseQuery } from '../../query/query.js'
import { execute } from '../../query/scan/execute.js'
import { forEachRow } from '../../query/scan/scan.js'
import { holding } from '../../store/block-source.js'

/** Options of `describe`. */
export interface DescribeOptions extends TaskOptions {
  /** Reads only this many documents, in runs spread evenly over the keys. By default it reads all. */
  sample?: number
}

/** What `describe` found. */
export interface Description {
  /** How many documents the collection has. */
  documents: number
  /** How many of them were read. */
  examined: number
  /** The primary key first and then by name, each field followed by those inside it. */
  fields: FieldDescription[]
  /** The maps and lists that hold more different fields than are listed. "" is the document itself. */
  truncated: string[]
}

/** One field of a collection. */
export interface FieldDescription {
  /** Its path as a filter spells it, such as `lines[].sku`. */
  field: string
  /** How many of the documents that were read have it. */
  count: number
  /** How many values it has of each kind, commonest first, by the names of `$type`. Each element of a list counts. */
  kinds: Partial<Record<(typeof KIND_NAMES)[number], number>>
  /** One of its values. If all are long, it is the start of a text, or absent. */
  example?: Value
}

const MAX_EXAMPLE_BYTES = 200
const SAMPLE_RUNS = 16

/** How well a value serves as an example. */
const Merit = { NONE: 0, NULL: 1, EMPTY: 2, CUT: 3, WHOLE: 4 }

export function parseSample(sample: unknown = Infinity): number {
  if (sample === Infinity || (Number.isSafeInteger(sample) && (sample as number) > 0)) return sample as number
  throw invalidArgument('sample must be a whole number of documents, 1 or more')
}

export function describeCollection(view: CollectionView, sample: number, task: Task): Promise<Description> {
  const { primaryKey } = view.spec
  const census = new Census(() => new Field())
  return holding(view.tree.nodes.source, async () => {
    const documents = await view.count(primaryKey, primaryKey.range)
    task.begin('describing', 'documents', Math.min(sample, documents))
    for (const run of runsOf(sample, documents)) {
      const query = parseQuery({}, run)
      await forEachRow(execute({ view }, planOver(primaryKey, query), query), ({ document }) => {
        census.add(document)
        return task.step() ? task.pause() : undefined
      })
    }
    task.throwIfAborted()
    return { documents, examined: census.top.documents, ...listFields(census.top, primaryKey.names) }
  })
}

/** Neighbours share their blocks, so runs cost a remote collection far fewer requests than scattered documents. */
function runsOf(sample: number, documents: number): { skip?: number; limit?: number }[] {
  if (sample >= documents) return [{}]
  const runs = Math.min(SAMPLE_RUNS, sample)
  const takenBefore = (run: number): number => Math.floor((run * sample) / runs)
  return Array.from({ length: runs }, (_, run) => ({
    skip: takenBefore(run) + Math.floor((run * (documents - sample)) / Math.max(1, runs - 1)),
    limit: takenBefore(run + 1) - takenBefore(run),
  }))
}

/** A place in a census, with its best example. */
class Field extends Place {
  #example: Value | undefined
  #merit = Merit.NONE

  see(bytes: Uint8Array, start: number, end: number): void {
    if (this.#merit === Merit.WHOLE) return
    const merit = meritOf(bytes, start, end)
    if (merit <= this.#merit) return
    this.#merit = merit
    // A streaming decoder holds back a character that is cut in two. The copy keeps the example clear of its block.
    this.#example =
      merit === Merit.CUT
        ? `${new TextDecoder().decode(payloadOf(bytes, start).subarray(0, MAX_EXAMPLE_BYTES), { stream: true })}…`
        : decode(Uint8Array.from(bytes.subarray(start, end)))
  }

  describe(): FieldDescription {
    const kinds = KIND_NAMES.map((name, i) => [name, this.counts[i]] as const).filter(([, count]) => count > 0)
    return {
      field: this.path,
      count: this.documents,
      kinds: Object.fromEntries(kinds.sort((a, b) => b[1] - a[1])),
      ...(this.#example !== undefined && { example: this.#example }),
    }
  }
}

function meritOf(bytes: Uint8Array, start: number, end: number): number {
  const major = bytes[start] >> 5
  if (bytes[start] === NULL) return Merit.NULL
  if (end - start === 1 && (major === STRING || major === LIST || major === MAP)) return Merit.EMPTY
  if (end - start - headLength(bytes[start]) <= MAX_EXAMPLE_BYTES) return Merit.WHOLE
  return major === STRING ? Merit.CUT : Merit.NONE
}

function listFields(top: Field, key: readonly string[]): Pick<Description, 'fields' | 'truncated'> {
  const rank = ({ path }: Field): number => (key.includes(path) ? key.indexOf(path) : key.length)
  const below = ({ fields, elements }: Field): Field[] =>
    [...fields.values()]
      .sort((a, b) => rank(a) - rank(b) || (a.name < b.name ? -1 : 1))
      .concat(elements ?? [])
      .flatMap((inner) => [inner, ...below(inner)])
  const fields = below(top)
  return {
    fields: fields.map((field) => field.describe()),
    truncated: [top, ...fields].filter(({ isTruncated }) => isTruncated).map(({ path }) => path),
  }
}
