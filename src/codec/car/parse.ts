import type { CID } from 'multiformats/cid'
import { plainBytes } from '../../base/bytes.js'
import { blockAt, type CarBlock, cutShort, headerLength, rootsIn, sectionLength } from './frame.js'

const NAME = 'the CAR'

/** Reads a CARv1 in memory. Blocks are views of `bytes`, framed as they are iterated; hashes are not checked. */
export function parseCar(bytes: Uint8Array): { roots: CID[]; blocks: Iterable<CarBlock> } {
  const car = plainBytes(bytes)
  const start = headerLength(car, NAME, 0)
  if (start === 0 || start > car.length) throw cutShort(NAME, car.length)
  return {
    roots: rootsIn(car.subarray(0, start), NAME, 0),
    blocks: { [Symbol.iterator]: () => blocksFrom(car, start) },
  }
}

function* blocksFrom(car: Uint8Array, at: number): Generator<CarBlock> {
  while (at < car.length) {
    const length = sectionLength(car, at, NAME, at)
    if (length === 0 || at + length > car.length) throw cutShort(NAME, car.length)
    yield blockAt(car, at, NAME, at)
    at += length
  }
}
