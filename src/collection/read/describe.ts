/** Which fields a collection's documents have, found without decoding them. */
import { invalidArgument } from '../../base/errors.js'
import type { Task, TaskOptions } from '../../base/task.js'
import { toBinaryString } from '../../base/text.js'
import { decode } from '../../codec/cbor/decode.js'
import { headLength, LIST, MAP, NULL, payloadOf, readArgument, skipItem, STRING } from '../../codec/cbor/item.js'
import { KIND_OF } from '../../codec/cbor/order.js'
import { formatPath, type Value } from '../../codec/value.js'
import type { CollectionView } from '../../index/view.js'
import { planOver } from '../../query/plan/plan.js'
import { parseQuery } from '../../query/query.js'
import { execute } from '../../query/scan/execute.js'
import { forEachRow } from '../../query/scan/scan.js'
import { hold } from '../../store/store.js'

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

/** In the order of `Kind`, which starts at 1. */
const KIND_NAMES = ['null', 'boolean', 'number', 'string', 'bytes', 'list', 'map', 'link'] as const

/** Top-level fields and nested ones each have this allowance, so that a dictionary cannot crowd out the top level. */
const MAX_PATHS = 10_000
const MAX_PATHS_IN_MAP = 1000
const MAX_PATH_LENGTH = 1000
const MAX_EXAMPLE_BYTES = 200
const SAMPLE_RUNS = 16

/** How well a value serves as an example. */
const Merit = { NONE: 0, NULL: 1, EMPTY: 2, CUT: 3, WHOLE: 4 }

export function parseSample(sample: unknown = Infinity): number {
  if (sample === Infinity || (Number.isSafeInteger(sample) && (sample as number) > 0)) return sample as number
  throw invalidArgument('sample must be a whole number of documents, 1 or more')
}

export async function describeCollection(view: CollectionView, sample: number, task: Task): Promise<Description> {
  const { primaryKey } = view.spec
  const census = new Census()
  const release = hold(view.tree.nodes.source)
  try {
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
    return { documents, ...census.conclude(primaryKey.names) }
  } finally {
    release()
  }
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

/** What has been seen at one path. */
class Tally {
  readonly path: string
  /** The last name of the path: its UTF-8, one byte a character. */
  readonly name: string
  readonly kinds = KIND_NAMES.map(() => 0)
  readonly fields = new Map<string, Tally>()
  /** The fields of the last map here, by position. The next mostly has the same, which saves looking them up. */
  readonly recent: (Tally | undefined)[] = []
  elements: Tally | undefined
  isTruncated = false
  count = 0
  lastDocument = 0
  example: Value | undefined
  merit = Merit.NONE

  constructor(path: string, name = '') {
    this.path = path
    this.name = name
  }

  hasName(bytes: Uint8Array, start: number, end: number): boolean {
    if (end - start !== this.name.length) return false
    for (let at = start; at < end; at++) if (bytes[at] !== this.name.charCodeAt(at - start)) return false
    return true
  }

  offerExample(bytes: Uint8Array, start: number, end: number): void {
    const merit = meritOf(bytes, start, end)
    if (merit <= this.merit) return
    this.merit = merit
    // A streaming decoder holds back a character that is cut in two. The copy keeps the example clear of its block.
    this.example =
      merit === Merit.CUT
        ? `${new TextDecoder().decode(payloadOf(bytes, start).subarray(0, MAX_EXAMPLE_BYTES), { stream: true })}…`
        : decode(Uint8Array.from(bytes.subarray(start, end)))
  }

  describe(): FieldDescription {
    const kinds = KIND_NAMES.map((name, i) => [name, this.kinds[i]] as const).filter(([, count]) => count > 0)
    return {
      field: this.path,
      count: this.count,
      kinds: Object.fromEntries(kinds.sort((a, b) => b[1] - a[1])),
      ...(this.example !== undefined && { example: this.example }),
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

class Census {
  readonly #top = new Tally('')
  #examined = 0
  #nestedPaths = 0

  add(document: Uint8Array): void {
    this.#examined++
    this.#map(this.#top, document, 0)
  }

  conclude(key: readonly string[]): Omit<Description, 'documents'> {
    const rank = ({ path }: Tally): number => (key.includes(path) ? key.indexOf(path) : key.length)
    const below = ({ fields, elements }: Tally): Tally[] =>
      [...fields.values()]
        .sort((a, b) => rank(a) - rank(b) || (a.name < b.name ? -1 : 1))
        .concat(elements ?? [])
        .flatMap((inner) => [inner, ...below(inner)])
    const tallies = below(this.#top)
    return {
      examined: this.#examined,
      fields: tallies.map((tally) => tally.describe()),
      truncated: [this.#top, ...tallies].filter(({ isTruncated }) => isTruncated).map(({ path }) => path),
    }
  }

  /** Like `#map` and `#list`, it returns the offset past the value. */
  #value(tally: Tally | undefined, bytes: Uint8Array, at: number): number {
    if (!tally) return skipItem(bytes, at)
    tally.kinds[KIND_OF[bytes[at]] - 1]++
    if (tally.lastDocument !== this.#examined) tally.count++
    tally.lastDocument = this.#examined
    const major = bytes[at] >> 5
    const end =
      major === MAP ? this.#map(tally, bytes, at) : major === LIST ? this.#list(tally, bytes, at) : skipItem(bytes, at)
    if (tally.merit < Merit.WHOLE) tally.offerExample(bytes, at, end)
    return end
  }

  #map(tally: Tally, bytes: Uint8Array, at: number): number {
    const size = readArgument(bytes, at)
    at += headLength(bytes[at])
    for (let i = 0; i < size; i++) {
      const start = at + headLength(bytes[at])
      const end = start + readArgument(bytes, at)
      let field = tally.recent[i]
      if (!field?.hasName(bytes, start, end)) field = this.#field(tally, bytes.subarray(start, end))
      if (i < MAX_PATHS_IN_MAP) tally.recent[i] = field
      at = this.#value(field, bytes, end)
    }
    return at
  }

  #list(tally: Tally, bytes: Uint8Array, at: number): number {
    let left = readArgument(bytes, at)
    if (left > 0 && !tally.elements && this.#admits(tally, 2)) tally.elements = new Tally(`${tally.path}[]`)
    for (at += headLength(bytes[at]); left > 0; left--) at = this.#value(tally.elements, bytes, at)
    return at
  }

  #field(parent: Tally, utf8: Uint8Array): Tally | undefined {
    const name = toBinaryString(utf8)
    if (!parent.fields.has(name) && this.#admits(parent, name.length)) {
      const step = formatPath([new TextDecoder('utf-8', { ignoreBOM: true }).decode(utf8)])
      // In a filter, a leading `$` would make it an operator.
      const path = parent === this.#top ? step.replace(/^\$/, '\\$') : `${parent.path}.${step}`
      parent.fields.set(name, new Tally(path, name))
    }
    return parent.fields.get(name)
  }

  /** Takes room for a new path that is `length` longer than its parent's, or notes that there is none. */
  #admits(parent: Tally, length: number): boolean {
    const isTop = parent === this.#top
    const hasRoom =
      parent.path.length + length <= MAX_PATH_LENGTH &&
      (isTop ? parent.fields.size < MAX_PATHS : parent.fields.size < MAX_PATHS_IN_MAP && this.#nestedPaths < MAX_PATHS)
    if (!hasRoom) parent.isTruncated = true
    else if (!isTop) this.#nestedPaths++
    return hasRoom
  }
}
