/** Finds heads, roots and commits among blocks that no journal describes. */
import { equalBytes } from '../../../base/bytes.js'
import { DataError } from '../../../base/errors.js'
import type { Task } from '../../../base/task.js'
import { toUtf8 } from '../../../base/text.js'
import type { Digest } from '../../../codec/digest.js'
import { HEADER_KEY } from '../../../index/keyspace.js'
import { readCommit, type StoredCommit } from '../../../replica/history/history.js'
import { oneBlock } from '../../../store/block-source.js'
import type { FoundBlock } from '../../../store/folder/files/pack-scan.js'
import { type HeadNote, readHeadNote } from '../../../store/folder/journal/head-note.js'
import { linkedFrom, Node, startsAsNode, startsWith } from '../../../tree/node.js'

/** A commit is a map whose keys start with "root" and whose "type" is this. */
const ROOT_KEY = toUtf8('\x64root')
const COMMIT_TYPE = Buffer.from('\x64type\x66commit')

export class RootFinder {
  /** In the order met. */
  readonly notes: HeadNote[] = []
  readonly commits: StoredCommit[] = []
  /** How many bytes so far were in no sound block. */
  damagedBytes = 0
  readonly #task: Task
  /** The leaves that end with metadata, which comes last in a tree, and the last child of each branch. */
  readonly #lastLeaves = new Set<Digest>()
  readonly #lastChildOf = new Map<Digest, Digest>()
  /** The last leaves of trees with no collection: the empty one, which is stored beside others, and those of local records. */
  readonly #withoutCollections = new Set<Digest>()
  /** Nodes near the end of a tree that have a parent, or may have had one where there is now damage. */
  readonly #parts = new Set<Digest>()

  constructor(task: Task) {
    this.#task = task
  }

  /** Goes through the blocks of one file, and returns the nodes in it that may be roots, likeliest to be newest first. */
  async read(blocks: Iterable<FoundBlock | undefined>): Promise<Digest[]> {
    const nodes: Digest[] = []
    // A write puts a node just before its parent. A copy starts with its current root, and puts parents first.
    let justBefore: Digest[] = []
    let firstLink: Digest | undefined
    let [isFirst, isCopy, mayFollowParent] = [true, false, false]
    for (const block of blocks) {
      if (this.#task.step()) await this.#task.pause()
      const node = block && (await this.#take(block))
      if (!block) {
        this.damagedBytes++
        for (const digest of justBefore) this.#parts.add(digest)
        mayFollowParent ||= isFirst || isCopy
      } else if (block.digest === firstLink) isCopy = true
      if (isFirst) firstLink = node && linkedFrom(node)[0]
      isFirst = false
      if (!node) justBefore = []
      else if (node.level > 0 || this.#lastLeaves.has(node.digest)) {
        nodes.push(node.digest)
        justBefore.push(node.digest)
        if (mayFollowParent) this.#parts.add(node.digest)
      }
    }
    const committedAt = new Map(this.commits.toSorted((a, b) => a.time - b.time).map(({ root, time }) => [root, time]))
    const isCommitted = (node: Digest): boolean => committedAt.has(node)
    const first = isCopy ? nodes.splice(0, 1) : []
    nodes.reverse()
    const committed = nodes.filter(isCommitted).sort((a, b) => committedAt.get(b)! - committedAt.get(a)!)
    if (isCopy) return [...nodes.filter((node) => !isCommitted(node)), ...first, ...committed]
    // An import or a merge brings in earlier roots in any order, and only their commits tell which is the newer.
    let next = 0
    return nodes.map((node) => (isCommitted(node) ? committed[next++] : node))
  }

  /** Once every file has been read. The last part of a larger tree would pass for a database, but is none. */
  isRoot(node: Digest): boolean {
    let last = node
    while (this.#lastChildOf.has(last)) last = this.#lastChildOf.get(last)!
    return this.#lastLeaves.has(last) && !this.#withoutCollections.has(last) && !this.#parts.has(node)
  }

  /** Returns the block's node, if it is one. */
  async #take(block: FoundBlock): Promise<Node | undefined> {
    const { digest, bytes } = block
    const note = readHeadNote(digest, bytes)
    if (note) this.notes.push(note)
    try {
      if (startsWith(bytes, 1, ROOT_KEY) && Buffer.from(bytes.subarray(0, 4096)).includes(COMMIT_TYPE))
        this.commits.push(await readCommit(oneBlock(block), digest))
      if (!startsAsNode(bytes)) return undefined
      const node = new Node(digest, bytes)
      if (node.size > 0) this.#takeNode(node)
      return node
    } catch (error) {
      // A document or an attachment may start like one of our blocks.
      if (error instanceof DataError) return undefined
      throw error
    }
  }

  #takeNode(node: Node): void {
    const isMetadata = (entry: number): boolean => node.key(entry)[0] === HEADER_KEY[0]
    const last = node.size - 1
    if (node.level === 0) {
      if (isMetadata(last)) this.#lastLeaves.add(node.digest)
      if (equalBytes(node.key(last), HEADER_KEY)) this.#withoutCollections.add(node.digest)
      return
    }
    this.#lastChildOf.set(node.digest, node.childDigest(last))
    for (let entry = 0; entry <= last; entry++) {
      if (entry === last || isMetadata(entry + 1)) this.#parts.add(node.childDigest(entry))
    }
  }
}
