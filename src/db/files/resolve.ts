/** Follows a path through maps, lists and links. */
import { CID } from 'multiformats/cid'
import { corrupt, invalidArgument, NotFoundError, unlessRefused, UsageError } from '../../base/errors.js'
import { type Budget, Meter } from '../../base/limits.js'
import { didYouMean } from '../../base/suggest.js'
import { decodeDocument } from '../../codec/cbor/decode.js'
import { kindOf } from '../../codec/cbor/encode.js'
import { cidIn, DAG_CBOR, DAG_PB, RAW } from '../../codec/digest.js'
import { parseJson } from '../../codec/json/parse.js'
import { FieldPath } from '../../codec/path/field-path.js'
import { asLink, isMap, type Value } from '../../codec/value.js'
import type { Contents } from '../../index/contents.js'
import { encodeId, findDocument } from '../../index/documents.js'
import { checkCollectionName } from '../../index/keyspace.js'
import type { BlockSource } from '../../store/block-source.js'
import { DAG_JSON, decodeBlock } from '../../tree/walk/links.js'
import { fetchBlock } from './blocks.js'

/** Options of `resolve`. */
export interface ResolveOptions {
  /** The most to read along the path. By default 1,000 blocks and 256 MiB. */
  budget?: Budget
}

const PATH_BUDGET: Required<Budget> = { blocks: 1000, bytes: 256 * 2 ** 20 }

export async function resolvePath(contents: Contents, path: string, budget: Budget | undefined): Promise<Value> {
  const meter = new Meter(budget, PATH_BUDGET)
  const { source } = contents.tree.nodes
  const segments = segmentsOf(path)
  const start = cidIn(segments[0])
  if (!start && segments.length < 2) throw invalidArgument('a path starts with a CID, or with collection/key')
  let value = start ? await load(source, start, meter) : await loadByKey(contents, segments[0], segments[1], meter)
  for (let at = start ? 1 : 2; ;) {
    const link = asLink(value)
    const isEnd = at === segments.length
    // The first block of an attachment is of no use to the caller, and its link is.
    if (link && !(isEnd && (link.code === RAW || link.code === DAG_PB))) value = await load(source, link, meter)
    else if (isEnd) return value
    else value = step(value, segments, at++)
  }
}

function segmentsOf(path: string): string[] {
  if (typeof path !== 'string') throw invalidArgument('a path must be text, such as "users/Bob/friends/0"')
  const segments = path.replace(/^\/|\/$/g, '').split('/')
  if (segments[0] === 'ipfs' && path.startsWith('/') && cidIn(segments[1])) segments.shift()
  return segments.map((segment) => segment.replace(/%2f|%25/gi, decodeURIComponent))
}

async function loadByKey(contents: Contents, name: string, text: string, meter: Meter): Promise<Value> {
  checkCollectionName(name)
  const spec = await contents.mustGet(name)
  const { length } = spec.primaryKey.names
  const json = length > 0 ? unlessRefused(() => parseJson(text)) : undefined
  // A path has no types, so "42" is tried as the string and then as the number.
  const keys = json === undefined ? [text] : length > 1 ? [json] : [text, json]
  for (const key of keys) {
    const document = await findDocument(contents.tree, spec, encodeId(spec, key))
    if (!document) continue
    meter.charge(document.length)
    return decodeDocument(document)
  }
  throw new NotFoundError('NOT_FOUND', `"${name}" has no document ${text}`)
}

async function load(source: BlockSource, cid: CID, meter: Meter): Promise<Value> {
  const bytes = await fetchBlock(source, cid)
  meter.charge(bytes.length)
  if (cid.code === RAW) return new Uint8Array(bytes)
  if (![DAG_CBOR, DAG_JSON, DAG_PB].includes(cid.code)) {
    throw new UsageError('UNSUPPORTED', `block ${cid.toString()} is in a codec that prollydb does not read`)
  }
  const value = await decodeBlock(cid.code, bytes)
  if (value === undefined) throw corrupt(`block ${cid.toString()} is not in the codec that its CID names`)
  return value
}

function step(value: Value, segments: string[], at: number): Value {
  const name = segments[at]
  const inner = new FieldPath([name]).read(value)
  if (inner !== undefined) return inner
  const problem = isMap(value)
    ? `has no field "${name}"${didYouMean(name, Object.keys(value))}`
    : `is ${Array.isArray(value) ? `a list of ${value.length}` : kindOf(value)}, so it has no "${name}"`
  throw new NotFoundError('NOT_FOUND', `${segments.slice(0, at).join('/')} ${problem}`)
}
