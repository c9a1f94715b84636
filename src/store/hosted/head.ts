/** The head as it travels: one line of JSON, which a publisher may have signed. */
import { concatBytes } from '../../base/bytes.js'
import { DataError } from '../../base/errors.js'
import { fromUtf8, hasLoneSurrogate, toUtf8 } from '../../base/text.js'
import { encode } from '../../codec/cbor/encode.js'
import { cidText, type Digest, parseRoot, toCid } from '../../codec/digest.js'
import { isSignedBy, sign } from './keys.js'
import type { PublishedHead } from './options.js'

const VERSION = 1
export const MAX_HEAD_BYTES = 8 * 1024
/** Keeps a signature that the key made for another purpose from passing as a head's. */
const SIGNING_CONTEXT = toUtf8('prollydb head\n')

export interface RemoteHead {
  root: Digest
  /** The latest commit, which gives a pull its base. */
  commit?: Digest
  sequence?: number
  previous?: Digest
  /** Where the blocks are, relative to the head's own URL: a CAR file or a gateway. By default, the head's folder. */
  blocks?: string
  signature?: string
}

export type SignedHead = RemoteHead & { sequence: number; signature: string }

/** All in ASCII, so that it also fits an HTTP header. */
export function printHead(head: RemoteHead): string {
  const escape = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`
  return JSON.stringify({ ...statementOf(head), signature: head.signature }).replace(/[^ -~]/g, escape)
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
  const { version, root, commit, sequence, previous, blocks, signature } = fields
  if (typeof version !== 'number' || root === undefined) throw notAHead()
  if (version !== VERSION) {
    throw new DataError('UNKNOWN_VERSION', `${name} has version ${version}, and this release reads version ${VERSION}`)
  }
  if (!(sequence === undefined || isSequence(sequence)) || !isOptionalText(blocks) || !isOptionalText(signature)) {
    throw notAHead()
  }
  try {
    return { root: parseRoot(root), commit: link(commit), sequence, previous: link(previous), blocks, signature }
  } catch {
    throw notAHead()
  }
}

export function isSequence(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 1
}

export async function signHead(head: RemoteHead & { sequence: number }, privateKey: string): Promise<SignedHead> {
  return { ...head, signature: await sign(privateKey, messageOf(head)) }
}

/** The head if this key has signed it, and otherwise undefined. */
export async function signedBy(head: RemoteHead, publicKey: string): Promise<SignedHead | undefined> {
  const { sequence, signature } = head
  if (sequence === undefined || signature === undefined) return undefined
  return (await isSignedBy(publicKey, messageOf(head), signature)) ? { ...head, sequence, signature } : undefined
}

export function describeHead({ root, sequence, previous }: SignedHead): PublishedHead {
  return { root: toCid(root), sequence, ...(previous && { previous: toCid(previous) }) }
}

function statementOf({ root, commit, sequence, previous, blocks }: RemoteHead): object {
  return {
    version: VERSION,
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

function isOptionalText(value: unknown): value is string | undefined {
  return value === undefined || (typeof value === 'string' && !hasLoneSurrogate(value))
}
