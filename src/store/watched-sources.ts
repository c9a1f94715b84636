/** Sources that look at each block as it is read. */
import { andThen, type Awaitable } from '../base/awaitable.js'
import { type Digest, verified } from '../codec/digest.js'
import { type BlockSource, getIfHeld } from './block-source.js'

/** The same blocks, each checked against its hash. */
export function hashing(source: BlockSource): BlockSource {
  const checked = (digest: Digest, codec?: number) => (bytes: Uint8Array | undefined) =>
    bytes && verified(bytes, digest, codec)
  return {
    get: (digest, codec) => andThen(source.get(digest, codec), checked(digest, codec)),
    getIfHeld: (digest, codec) => andThen(getIfHeld(source, digest, codec), checked(digest, codec)),
  }
}

/** A source that reports each block the first time that it is read. */
export function recording(source: BlockSource, onFirstRead: (digest: Digest, bytes: Uint8Array) => void): BlockSource {
  const seen = new Set<Digest>()
  return {
    hold: source.hold?.bind(source),
    roundTrips: source.roundTrips,
    get: (digest): Awaitable<Uint8Array | undefined> =>
      andThen(source.get(digest), (bytes) => {
        if (bytes && seen.size < seen.add(digest).size) onFirstRead(digest, bytes)
        return bytes
      }),
  }
}
