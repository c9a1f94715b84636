/**
 * The block that ends a CAR in an answer. Without it a CAR that is cut between two sections looks whole, and a proxy
 * may hide that the connection broke.
 */
import { ByteWriter, concatBytes, equalBytes, NO_BYTES } from '../../base/bytes.js'
import { toUtf8 } from '../../base/text.js'
import { writeCarBlock } from '../../codec/car/frame.js'
import { digestOf, RAW } from '../../codec/digest.js'
import { PassingFailure } from '../../http/passing.js'
import { SYNC_CAR_TYPE } from './protocol.js'

/** In `Accept` it asks for the mark, and as an answer's type it promises one. */
export const MARKED_CAR_TYPE = `${SYNC_CAR_TYPE};end=marked`

function endMark(): Uint8Array {
  const [block, section] = [toUtf8('prollydb end\n'), new ByteWriter(64)]
  writeCarBlock(section, digestOf(block), RAW, block)
  return section.view()
}

export function isMarked(headers: Headers): boolean {
  return headers.get('content-type')?.replaceAll(' ', '').split(';').includes('end=marked') ?? false
}

export async function* withEndMark(car: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  yield* car
  yield endMark()
}

/** Throws a `PassingFailure` if the chunks end in anything else. */
export async function* withoutEndMark(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const mark = endMark()
  let tail: Uint8Array = NO_BYTES
  for await (const chunk of chunks) {
    const held = concatBytes([tail, chunk])
    tail = held.subarray(-mark.length)
    if (held.length > tail.length) yield held.subarray(0, -mark.length)
  }
  if (!equalBytes(tail, mark)) throw new PassingFailure('the answer was cut')
}
