/** A chain of blocks, newest first, that keeps fresh attachments from `gc` until a document has had time to link to them. */
import type { CID } from 'multiformats/cid'
import { corrupt } from '../../base/errors.js'
import { encode } from '../../codec/cbor/encode.js'
import { type Digest, digestOf, toCid } from '../../codec/digest.js'
import { asLink } from '../../codec/value.js'
import type { Draft } from '../../engine/draft/draft.js'
import { type BlockSource, mustGet } from '../../store/block-source.js'
import { namedDigest, readTyped } from './history.js'

export interface Pin {
  link: CID
  time: number
}

export function addPin(draft: Draft, { link, time }: Pin): void {
  const bytes = encode({ type: 'pin', version: 1, link, time, previous: draft.pins && toCid(draft.pins) })
  draft.pins = digestOf(bytes)
  draft.blocks.put(draft.pins, bytes)
}

/** Oldest first. */
export async function readPins(source: BlockSource, latest: Digest | undefined): Promise<Pin[]> {
  const pins: Pin[] = []
  for await (const pin of pinsFrom(source, latest)) pins.push(pin)
  return pins.reverse()
}

export interface StoredPin extends Pin {
  digest: Digest
  previous: Digest | undefined
}

/** Newest first. */
export async function* pinsFrom(source: BlockSource, latest: Digest | undefined): AsyncGenerator<StoredPin, void> {
  for (let digest = latest; digest;) {
    const { link, time, previous: earlier } = readTyped(await mustGet(source, digest), 'pin') ?? {}
    const cid = asLink(link)
    if (!cid || typeof time !== 'number') throw corrupt('a pin is malformed')
    const previous = earlier === undefined ? undefined : namedDigest(earlier, 'a pin')
    yield { link: cid, time, digest, previous }
    digest = previous
  }
}
