/** Reads the chain of shown roots, which only history and reclaiming need to. */
import { toBinaryString } from '../../base/text.js'
import { decode } from '../../codec/cbor/decode.js'
import { type Digest } from '../../codec/digest.js'
import { type BlockSource, mustGet } from '../block-source.js'
import type { ShownRoot } from './shown-roots.js'

type Link = [
  time: number,
  root: Uint8Array,
  previous: Uint8Array,
  nonce: number,
  inherited: boolean,
  commit: Uint8Array,
]

/** Yields the chain from `latest` back to, but without, `known`. */
export async function* shownRoots(
  source: BlockSource,
  latest: Digest | undefined,
  known?: Digest,
): AsyncGenerator<ShownRoot> {
  for (let digest = latest; digest && digest !== known;) {
    const [time, root, previous, nonce, hasInheritedWrites, commit] = decode(await mustGet(source, digest)) as Link
    yield { root: toBinaryString(root), time, nonce, hasInheritedWrites, commit: toBinaryString(commit) || undefined }
    digest = toBinaryString(previous)
  }
}
