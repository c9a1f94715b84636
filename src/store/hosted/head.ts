/** The head as it travels: one line of JSON, which a publisher may have signed. */
import { concatBytes } from '../../base/bytes.js'
import { DataError } from '../../base/errors.js'
import { fromUtf8, hasLoneSurrogate, toUtf8 } from '../../base/text.js'
import { encode } from '../../codec/cbor/encode.js'
import { cidText, type Digest, parseRoot, toCid } from '../../codec/digest.js'
import { isSignedBy, sign } from './keys.js'
import type { PublishedHead } from './options.js'

const VERSION = 1
/** Earlier releases would look for the blocks of such a site where there are none, so they are made to refuse it. */
const PACKED_VERSION = 2
export const MAX_HEAD_BYTES = 8 * 1024
/** Keeps a signature that the key made for another purpose from passing as a head's. */
const SIGNING_CONTEXT = toUtf8('prollydb head\n')
const CATALOG_CONTEXT = 'prollydb catalog\n'
const CATALOG_PATH = /^([\w-]+\.files\/)(bafy\w+)\.catalog$/

export interface RemoteHead {
  root: Digest
  /** The latest commit, which gives a pull its base. */
  commit?: Digest
  sequence?: number
  previous?: Digest
  /** Where the blocks are, relative to the head's own URL: a CAR file or a gateway. By default, the head's folder. */
  blocks?: string
  /** Whether the blocks are in the catalog's packs instead. */
  isPacked?: boolean
  signature?: string
  /** The path of the site's catalog. It has a signature of its own, since earlier releases check the other without it. */
  catalog?: string
  catalogSignature?: string
}

export type SignedHead = RemoteHead & { sequence: number; signature: string }

/** All in ASCII, so that it also fits an HTTP header. */
export function printHead(head: RemoteHead): string {
  const { signature, catalog, catalogSignature } = head
  const escape = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`
  return JSON.stringify({ ...statementOf(head), signature, catalog, catalogSignature }).replace(/[^ -~]/g, escape)
}

/** Checks the form only. `name` says where the head came from. */
export function parseHead(source: Uint8Array | string, name: string): RemoteHead {
  const notAHead = (): DataError => new DataError('NOT_A_DATABASE', `${name} is not the head of a database`)
  const link = (value: unknown): Digest | undefined => (value === undefined ? undefined : parseRoot(value))
  let fields: Record<string, unknown>
  try {
    fields = { ...(JSON.parse(typeof source === 'string' ? source : (fromUtf8(source) ?? '')) as object) }
  } catch {
    throw notAHead()
  }
  const { version, root, commit, sequence, previous, blocks, signature, catalog, catalogSignature } = fields
  if (typeof version !== 'number' || root === undefined) throw notAHead()
  if (version !== VERSION && !(version === PACKED_VERSION && catalog !== undefined && blocks === undefined)) {
    throw new DataError(
      'UNKNOWN_VERSION',
      `${name} has version ${version}, and this release reads version ${VERSION}, and ${PACKED_VERSION} with a catalog`,
    )
  }
  if (!(sequence === undefined || isSequence(sequence)) || !isOptionalText(blocks) || !isOptionalText(signature)) {
    throw notAHead()
  }
  try {
    const head = { root: parseRoot(root), commit: link(commit), sequence, previous: link(previous), blocks, signature }
    if (catalog === undefined) return head
    if (typeof catalog !== 'string' || !isOptionalText(catalogSignature)) throw notAHead()
    parseCatalogPath(catalog)
    return { ...head, isPacked: version === PACKED_VERSION, catalog, catalogSignature }
  } catch {
    throw notAHead()
  }
}

export function parseCatalogPath(path: string): { folder: string; digest: Digest } {
  const [, folder, cid] = CATALOG_PATH.exec(path) ?? []
  return { folder, digest: parseRoot(cid) }
}

export function isSequence(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 1
}

export async function signHead(head: RemoteHead & { sequence: number }, privateKey: string): Promise<SignedHead> {
  const signed = { ...head, signature: await sign(privateKey, messageOf(head)) }
  return head.catalog ? { ...signed, catalogSignature: await sign(privateKey, catalogMessageOf(signed)) } : signed
}

/** The head if this key has signed it, and otherwise undefined. */
export async function signedBy(head: RemoteHead, publicKey: string): Promise<SignedHead | undefined> {
  const { sequence, signature } = head
  if (sequence === undefined || signature === undefined) return undefined
  if (head.catalog && !(await isSignedBy(publicKey, catalogMessageOf(head), head.catalogSignature ?? '')))
    return undefined
  return (await isSignedBy(publicKey, messageOf(head), signature)) ? { ...head, sequence, signature } : undefined
}

export function describeHead({ root, sequence, previous }: SignedHead): PublishedHead {
  return { root: toCid(root), sequence, ...(previous && { previous: toCid(previous) }) }
}

function statementOf({ root, commit, sequence, previous, blocks, isPacked }: RemoteHead): object {
  return {
    version: isPacked ? PACKED_VERSION : VERSION,
    root: cidText(root),
    commit: commit && cidText(commit),
    sequence,
    previous: previous && cidText(previous),
    blocks,
  }
}

function messageOf(head: RemoteHead): Uint8Array {
  return concatBytes([SIGNING_CONTEXT, encode(statementOf(head))])
}

function catalogMessageOf({ signature, catalog }: RemoteHead): Uint8Array {
  return toUtf8(`${CATALOG_CONTEXT}${signature}\n${catalog}`)
}

function isOptionalText(value: unknown): value is string | undefined {
  return value === undefined || (typeof value === 'string' && !hasLoneSurrogate(value))
}
