import { ByteWriter } from '../base/bytes.js'
import * as cbor from '../codec/cbor/item.js'
import { type Digest, digestOf, readOwnLink, writeOwnLink } from '../codec/digest.js'
import type { BlockSink } from '../store/block-source.js'
import { BRANCH_ENTRY, BRANCH_OPENING, CLOSED_FIELD, LEAF_ENTRY, LEAF_OPENING, type Node } from './node.js'
import { endsNode, type SplitPoint, type Splitter } from './splitter.js'

/** Room before a node's entries for its opening, whose length is only known at the end. */
const HEADROOM = 24
/** A first entry's key comes after one byte, the head of the entry's list. */
const FIRST_KEY = HEADROOM + 1

/** The unfinished node of one level. */
class OpenNode {
  readonly out = new ByteWriter(HEADROOM)
  entries = 0
  count = 0

  constructor() {
    this.out.length = HEADROOM
  }

  get size(): number {
    return this.out.length - HEADROOM
  }
}

/** Nodes are finished one at a time, so small edits need not allocate their buffers anew. */
const spareNodes: OpenNode[] = []
const opening = new ByteWriter()

/** Turns entries, given in key order, into nodes from the leaves up. Every tree is built by it. */
export class Chunker {
  readonly #split: Splitter
  readonly #sink: BlockSink
  readonly #levels: OpenNode[] = []
  readonly #point: SplitPoint = { level: 0, bytes: CLOSED_FIELD, keyStart: 0, keyEnd: 0, sizeBefore: 0, sizeAfter: 0 }

  constructor(split: Splitter, sink: BlockSink) {
    this.#split = split
    this.#sink = sink
  }

  /** Adds a leaf entry whose encoded value is `value[valueStart, valueEnd)`. */
  add(key: Uint8Array, value: Uint8Array, valueStart: number, valueEnd: number): void {
    const { out, size } = this.#open(0)
    out.byte(LEAF_ENTRY)
    cbor.writeHead(out, cbor.BYTES, key.length)
    const keyStart = out.length
    out.append(key)
    out.range(value, valueStart, valueEnd)
    this.#added(0, keyStart, keyStart + key.length, size, 1)
  }

  /**
   * Adds entries `from` up to `to` of an existing node at its own level. A branch's entries stand for whole subtrees,
   * so they need {@link isAlignedAt} that level.
   */
  copy(node: Node, from: number, to: number): void {
    const open = this.#open(node.level)
    const point = this.#point
    while (from < to) {
      const start = node.entryStart(from)
      let ends = false
      let next = from
      point.level = node.level
      point.bytes = node.bytes
      point.sizeAfter = open.size
      for (; next < to && !ends; next++) {
        point.keyStart = node.keyStart(next)
        point.keyEnd = node.keyEnd(next)
        point.sizeBefore = point.sizeAfter
        point.sizeAfter = open.size + node.entryStart(next + 1) - start
        ends = endsNode(this.#split, point)
      }
      open.out.range(node.bytes, start, node.entryStart(next))
      open.entries += next - from
      open.count += node.rankOf(next) - node.rankOf(from)
      if (ends) this.#close(node.level, true)
      from = next
    }
  }

  /** Whether every level below `level` has just ended a node, so that an old subtree would be built the same again. */
  isAlignedAt(level: number): boolean {
    for (let i = 0; i < level && i < this.#levels.length; i++) if (this.#levels[i].entries > 0) return false
    return true
  }

  /** Ends the open nodes and returns the one at the top. */
  finish(): Digest {
    if (this.isAlignedAt(Infinity)) this.#close(0, false)
    for (let level = 0; ; level++) {
      const open = this.#open(level)
      if (level > 0 && open.entries === 1 && this.#levels.every((other) => other === open || other.entries === 0)) {
        const root = readOwnLink(open.out.bytes, cbor.skipItem(open.out.bytes, FIRST_KEY))
        reset(open)
        spareNodes.push(...this.#levels.splice(0).filter(({ out }) => out.bytes.length <= 65536))
        return root
      }
      if (open.entries > 0) this.#close(level, false)
    }
  }

  #open(level: number): OpenNode {
    while (this.#levels.length <= level) this.#levels.push(spareNodes.pop() ?? new OpenNode())
    return this.#levels[level]
  }

  #added(level: number, keyStart: number, keyEnd: number, sizeBefore: number, count: number): void {
    const open = this.#levels[level]
    open.entries++
    open.count += count
    const point = this.#point
    point.level = level
    point.bytes = open.out.bytes
    point.keyStart = keyStart
    point.keyEnd = keyEnd
    point.sizeBefore = sizeBefore
    point.sizeAfter = open.size
    if (endsNode(this.#split, point)) this.#close(level, true)
  }

  #close(level: number, closed: boolean): void {
    const open = this.#open(level)
    const block = seal(open, level, closed)
    const digest = digestOf(block)
    this.#sink.put(digest, block)

    const { out, size } = this.#open(level + 1)
    const { bytes } = open.out
    const { count } = open
    // Only the leaf of an empty tree has no first key, and its entry is never stored.
    const keyLength = open.entries > 0 ? cbor.readArgument(bytes, FIRST_KEY) : 0
    const firstKey = FIRST_KEY + cbor.shortestHead(keyLength)
    out.byte(BRANCH_ENTRY)
    cbor.writeHead(out, cbor.BYTES, keyLength)
    const keyStart = out.length
    out.range(bytes, firstKey, firstKey + keyLength)
    writeOwnLink(out, digest)
    cbor.writeHead(out, cbor.UINT, count)
    reset(open)
    this.#added(level + 1, keyStart, keyStart + keyLength, size, count)
  }
}

/** Wraps the entries in place and returns the whole block. */
function seal({ out, entries }: OpenNode, level: number, closed: boolean): Uint8Array {
  opening.length = 0
  opening.append(level === 0 ? LEAF_OPENING : BRANCH_OPENING)
  if (level > 0) cbor.writeHead(opening, cbor.UINT, level)
  cbor.writeHead(opening, cbor.LIST, entries)
  out.append(CLOSED_FIELD)
  out.byte(closed ? cbor.TRUE : cbor.FALSE)
  out.bytes.set(opening.view(), HEADROOM - opening.length)
  return out.bytes.subarray(HEADROOM - opening.length, out.length)
}

function reset(open: OpenNode): void {
  open.out.length = HEADROOM
  open.entries = open.count = 0
}
