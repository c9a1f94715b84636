/**
 * Tags and branches: one block that the head links to, so they are saved, copied and lost together with it. Like a
 * commit, it holds roots and commits as plain bytes, and `db/upkeep/kept.ts` says what of them is kept.
 */
import { andThen, type Awaitable } from '../../base/awaitable.js'
import { corrupt, LimitError, NotFoundError } from '../../base/errors.js'
import { didYouMean } from '../../base/suggest.js'
import { encode } from '../../codec/cbor/encode.js'
import { type Digest, digestOf, toCid } from '../../codec/digest.js'
import type { Draft } from '../../engine/draft/draft.js'
import { type BlockSource, mustGet } from '../../store/block-source.js'
import { namedDigest, readTyped } from './history.js'

/** The name of the branch that a database is when it is opened. It is not in the block. */
export const MAIN = 'main'
const MAX_NAMES = 10_000
const MAX_NAME_LENGTH = 200

export interface NamedHead {
  kind: 'tag' | 'branch'
  /** A branch's may have writes after its commit. */
  root: Digest
  commit: Digest
  /** A branch's root before it last changed, so that the change can be undone. `gc` frees its tree. */
  previous?: Digest
}

export type Names = Map<string, NamedHead>

export function readNames(source: BlockSource, digest: Digest | undefined): Awaitable<Names> {
  return digest === undefined ? new Map() : andThen(mustGet(source, digest), decodeNames)
}

export function encodeNames(names: Names): { digest: Digest; bytes: Uint8Array } {
  const heads = [...names]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([name, { kind, root, commit, previous }]) => [
      name,
      kind,
      ...[root, commit, ...(previous ? [previous] : [])].map((digest) => toCid(digest).bytes),
    ])
  const bytes = encode({ type: 'names', version: 1, heads })
  return { digest: digestOf(bytes), bytes }
}

export function saveNames(draft: Draft, names: Names): void {
  if (names.size > MAX_NAMES) throw new LimitError(`a database is limited to ${MAX_NAMES} tags and branches`)
  const { digest, bytes } = encodeNames(names)
  draft.blocks.put(digest, bytes)
  // As with local records, no shown root keeps the block that this replaces, which is about as large.
  draft.local.replacedBytes += bytes.length
  draft.names = digest
}

/** No name can be taken for a CID or a flag. */
export function isName(name: unknown): name is string {
  return typeof name === 'string' && name.length <= MAX_NAME_LENGTH && /^(?!bafy|-)[^\s\p{C}]+$/u.test(name)
}

export function noSuchName(kind: NamedHead['kind'], name: string, names: Names): NotFoundError {
  const other = names.get(name)?.kind
  const known = [...names].flatMap(([each, head]) => (head.kind === kind ? each : []))
  return new NotFoundError(
    'NOT_FOUND',
    `there is no ${kind} "${name}"${other ? `; that is a ${other}` : didYouMean(name, known)}`,
  )
}

function decodeNames(bytes: Uint8Array): Names {
  const [{ heads }, what] = [readTyped(bytes, 'names') ?? {}, 'the list of tags and branches']
  if (!Array.isArray(heads)) throw corrupt(`${what} is malformed`)
  return new Map(
    heads.map((head) => {
      const [name, kind, root, commit, earlier] = Array.isArray(head) ? head : []
      if (!isName(name) || name === MAIN || (kind !== 'tag' && kind !== 'branch')) throw corrupt(`${what} is malformed`)
      const previous = earlier === undefined ? undefined : namedDigest(earlier, what)
      return [name, { kind, root: namedDigest(root, what), commit: namedDigest(commit, what), previous }]
    }),
  )
}
