/** The entries of one word in a text index, which are in the order of their ids' bytes. */
import { ByteWriter } from '../../base/bytes.js'
import { toUtf8 } from '../../base/text.js'
import { LIST, STRING, writeHead } from '../../codec/cbor/item.js'
import { FLOOR_OF, Kind } from '../../codec/cbor/order.js'
import type { Ordering } from '../../index/index.js'
import type { KeyRange } from '../../tree/tree.js'
import type { Term } from '../filter/condition.js'

const scratch = new ByteWriter()

export function rangeOfTerm(index: Ordering, { word, isPrefix }: Term): KeyRange {
  const text = toUtf8(word)
  if (!isPrefix) return rangeOfWord(index, text)
  // No UTF-8 holds the byte 0xFF.
  return { start: boundAt(index, text, 1).take(), end: boundAt(index, Uint8Array.of(...text, 0xff), 1).take() }
}

export function rangeOfWord(index: Ordering, word: Uint8Array): KeyRange {
  const start = boundAt(index, word, 1).take()
  boundAt(index, word, 2).append(FLOOR_OF[Kind.ABOVE_ALL])
  return { start, end: scratch.take() }
}

/** Begins a key whose tuple has so many items, of which the word is the first. */
export function boundAt(index: Ordering, word: Uint8Array, items: number): ByteWriter {
  scratch.append(index.range.start)
  writeHead(scratch, LIST, items)
  writeHead(scratch, STRING, word.length)
  scratch.append(word)
  return scratch
}
