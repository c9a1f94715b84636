/** From keys to ids, and from ids to documents. */
import { CID } from 'multiformats/cid'
import { andThen, type Awaitable } from '../base/awaitable.js'
import { ByteWriter, equalBytes } from '../base/bytes.js'
import { corrupt, invalidArgument, ProllyError } from '../base/errors.js'
import { clipped } from '../base/text.js'
import { decode, validateDocument } from '../codec/cbor/decode.js'
import { encode, encodeInto } from '../codec/cbor/encode.js'
import { keyForm } from '../codec/cbor/order.js'
import { cidText, type Digest, parseCid, readOwnLink } from '../codec/digest.js'
import { stringifyJson } from '../codec/json/print.js'
import type { Value } from '../codec/value.js'
import { mustGet } from '../store/block-source.js'
import type { Tree } from '../tree/tree.js'
import type { CollectionSpec } from './contents.js'
import { describeFields } from './fields.js'
import { join } from './keyspace.js'

/** What finds a document: its primary key's value, a list of them for a compound key, or its CID if there is no key. */
export type Key = Value

export function encodeId({ name, primaryKey: { names } }: CollectionSpec, key: unknown): Uint8Array {
  if (names.length === 0) return parseCid(key, `"${name}" has no primary key, so a document's key`).bytes
  if (names.length > 1 && !(Array.isArray(key) && key.length === names.length)) {
    throw invalidArgument(`a key of "${name}" is a list of ${names.length} values: ${describeFields(names)}`)
  }
  const out = spare ?? new ByteWriter()
  spare = undefined
  try {
    encodeInto(out, names.length > 1 ? key : [key])
  } catch (error) {
    throw asKeyError(error)
  }
  return keyForm((spare = out).take())
}

let spare: ByteWriter | undefined

/** A key that no longer depends on the caller's objects, for a call that can only encode it after a wait. */
export function copyKey(key: unknown): unknown {
  if (typeof key !== 'object' || key === null) return key
  try {
    return decode(encode(key))
  } catch (error) {
    throw asKeyError(error)
  }
}

function asKeyError(error: unknown): unknown {
  return error instanceof ProllyError ? invalidArgument(`the key is not valid: ${error.message}`) : error
}

export function decodeId({ primaryKey: { names } }: CollectionSpec, id: Uint8Array): Key {
  if (names.length === 0) return CID.decode(id.slice())
  const values = decode(id) as Value[]
  return names.length > 1 ? values : values[0]
}

/** A document's key as messages show it. */
export function describeId(spec: CollectionSpec, id: Uint8Array): string {
  return clipped(stringifyJson(decodeId(spec, id)))
}

/** The digest of the document with this id. */
export function findDigest(tree: Tree, spec: CollectionSpec, id: Uint8Array): Awaitable<Digest | undefined> {
  return andThen(tree.get(join(spec.keys.documents.start, id)), digestInLink)
}

function digestInLink(link: Uint8Array | undefined): Digest | undefined {
  return link && readOwnLink(link, 0)
}

/** The encoded document that the tree has under `id`. From an untrusted tree, it is checked to belong there. */
export function loadDocument(tree: Tree, spec: CollectionSpec, id: Uint8Array, digest: Digest): Awaitable<Uint8Array> {
  const found = mustGet(tree.nodes.source, digest)
  return tree.nodes.strict ? andThen(found, (bytes) => checkDocument(spec, id, digest, bytes)) : found
}

export function findDocument(tree: Tree, spec: CollectionSpec, id: Uint8Array): Awaitable<Uint8Array | undefined> {
  return andThen(findDigest(tree, spec, id), (digest) => (digest ? loadDocument(tree, spec, id, digest) : undefined))
}

export function checkDocument(spec: CollectionSpec, id: Uint8Array, digest: Digest, bytes: Uint8Array): Uint8Array {
  let problem = 'it is stored under a key that is not its own'
  try {
    validateDocument(bytes)
    if (equalBytes(spec.primaryKey.idOf(bytes, digest), id)) return bytes
  } catch (error) {
    if (!(error instanceof ProllyError)) throw error
    problem = error.message
  }
  throw corrupt(`document ${cidText(digest)} of "${spec.name}" is invalid: ${problem}`)
}
