import type { CID } from 'multiformats/cid'
import { corrupt, DataError } from '../base/errors.js'
import { decode } from '../codec/cbor/decode.js'
import { encode } from '../codec/cbor/encode.js'
import { type Digest, digestIn, toCid } from '../codec/digest.js'
import { asLink, isMap, type Value } from '../codec/value.js'
import type { Head } from './store.js'

/** A head as stores keep it: a dag-cbor map of links. */
export function encodeHead({ root, commit, pins, local, names }: Head): Uint8Array {
  const link = (digest: Digest | undefined): CID | undefined => (digest ? toCid(digest) : undefined)
  return encode({
    root: link(root),
    commit: link(commit),
    pins: link(pins),
    local: link(local),
    names: link(names),
  }).slice()
}

export function decodeHead(bytes: Uint8Array): Head {
  const value = decode(bytes)
  const fields = isMap(value) ? value : {}
  refuseUnknownFields('head', fields, ['root', 'commit', 'pins', 'local', 'names'])
  const root = linked(fields.root)
  if (!root) throw corrupt('the stored head names no root')
  return {
    root,
    commit: linked(fields.commit),
    pins: linked(fields.pins),
    local: linked(fields.local),
    names: linked(fields.names),
  }
}

/** The next save would drop a field that a later release has added, so a store that has one is not read at all. */
export function refuseUnknownFields(what: string, stored: object, known: readonly string[]): void {
  const unknown = Object.keys(stored).find((field) => !known.includes(field))
  if (unknown === undefined) return
  const message = `the stored ${what} has a field "${unknown}", which this release does not know; upgrade prollydb`
  throw new DataError('UNKNOWN_VERSION', message)
}

export function sameHead(a: Head | undefined, b: Head | undefined): boolean {
  return (
    a?.root === b?.root &&
    a?.commit === b?.commit &&
    a?.pins === b?.pins &&
    a?.local === b?.local &&
    a?.names === b?.names
  )
}

/** Whether it names anything that releases of formats 1 and 2 would drop. */
export function needsFormat3(head: Head | undefined): boolean {
  return head?.local !== undefined || head?.names !== undefined
}

function linked(value: Value | undefined): Digest | undefined {
  const link = asLink(value)
  return link && digestIn(link)
}
