/** Blocks that documents link to under Go's 20-byte hashes. Our stores file blocks by a full SHA-256, and cannot keep them. */
import { toBinaryString } from '../../base/text.js'
import { linksInCbor } from '../../tree/walk/links.js'
import { type GoBlocks, goCidText, isGoCid } from './blocks.js'

export class LeftOutBlocks {
  readonly #blocks: GoBlocks
  readonly #seen = new Set<string>()
  #first = ''

  constructor(blocks: GoBlocks) {
    this.#blocks = blocks
  }

  /** Counts the blocks of the file that a document reaches. A link to a block that the file lacks loses nothing. */
  follow(document: Uint8Array, collection: string): void {
    for (const pending = [document]; pending.length > 0;) {
      for (const { bytes: cid } of linksInCbor(pending.pop()!, (link) => isGoCid(link.bytes))) {
        const block = !this.#seen.has(toBinaryString(cid)) && this.#blocks.get(cid)
        if (!block) continue
        this.#seen.add(toBinaryString(cid))
        this.#first ||= `${goCidText(cid)} in "${collection}"`
        pending.push(block)
      }
    }
  }

  get warning(): string | undefined {
    const { size } = this.#seen
    if (size === 0) return undefined
    const blocks = size === 1 ? '1 block' : `${size} blocks`
    return `left out ${blocks} linked under Go's 20-byte hashes, starting with ${this.#first}; the links are kept but cannot be followed, so keep the Go file`
  }
}
