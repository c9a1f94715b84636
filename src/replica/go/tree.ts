/**
 * Reads the trees of go-ipld-prolly-trees.
 *
 *     root    [link to config, link to top node]
 *     node    [isLeaf, [key, ...], [value or child link, ...], [count, ...]]
 */
import { corrupt, DataError } from '../../base/errors.js'
import { toBinaryString } from '../../base/text.js'
import * as cbor from '../../codec/cbor/item.js'
import { cidIn, type GoBlocks, goCidText, mustBeLink } from './blocks.js'

export interface Pair {
  key: Uint8Array
  /** Encoded. */
  value: Uint8Array
}

export interface TreeBlock {
  cid: Uint8Array
  bytes: Uint8Array
  /** Empty unless the block is a leaf. */
  pairs: Pair[]
}

/** The root, the config, then each node before its children. Keys are taken as they come: Go's can be out of order. */
export function* treeBlocks(blocks: GoBlocks, root: Uint8Array): Generator<TreeBlock> {
  const bytes = blocks.mustGet(root)
  const [config, top, ...others] = itemsOf(bytes)?.map(cidIn) ?? []
  if (!config || !top || others.length > 0) {
    throw new DataError('NOT_A_DATABASE', `${goCidText(root)} is not the root of a database or of a Go prolly tree`)
  }
  yield { cid: root, bytes, pairs: [] }
  yield { cid: config, bytes: blocks.mustGet(config), pairs: [] }

  // Sharing nodes, a small file could spell a tree without end.
  const seen = new Set<string>()
  for (const pending = [top]; pending.length > 0;) {
    const cid = pending.pop()!
    if (seen.size === seen.add(toBinaryString(cid)).size) throw malformed(cid, 'stands in the tree twice')
    const bytes = blocks.mustGet(cid)
    const { isLeaf, pairs } = readNode(cid, bytes)
    yield { cid, bytes, pairs: isLeaf ? pairs : [] }
    if (!isLeaf) for (const { value } of pairs.reverse()) pending.push(mustBeLink(value, "a branch's child"))
  }
}

function readNode(cid: Uint8Array, bytes: Uint8Array): { isLeaf: boolean; pairs: Pair[] } {
  const parts = itemsOf(bytes)
  const [keys, values] = parts?.length === 4 ? [itemsOf(parts[1]), itemsOf(parts[2])] : []
  const flag = parts?.[0]?.[0]
  const isSound = keys?.every((key) => key[0] >> 5 === cbor.BYTES) && (flag === cbor.TRUE || flag === cbor.FALSE)
  if (!isSound || !keys || keys.length !== values?.length) throw malformed(cid, 'is malformed')
  return {
    isLeaf: flag === cbor.TRUE,
    pairs: keys.map((key, i) => ({ key: cbor.payloadOf(key, 0), value: values[i] })),
  }
}

/** The encoded elements of an encoded list, or undefined if it is something else. */
function itemsOf(list: Uint8Array): Uint8Array[] | undefined {
  if (list[0] >> 5 !== cbor.LIST) return undefined
  const items: Uint8Array[] = []
  for (let left = cbor.readArgument(list, 0), at = cbor.headLength(list[0]); left > 0; left--) {
    items.push(list.subarray(at, (at = cbor.skipItem(list, at))))
  }
  return items
}

function malformed(cid: Uint8Array, problem: string): DataError {
  return corrupt(`in the Go file, node ${goCidText(cid)} ${problem}`)
}
