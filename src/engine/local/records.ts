/**
 * Local records: values under text keys that belong to one copy of a database. They are saved together with its
 * writes and kept by its backups, but are no part of its root, so no export, proof or sync carries them.
 *
 * They are a second tree, which the head names, laid out as one collection. So all that keeps or checks a tree serves
 * them too, and a link in a record keeps its attachment. In a store's log they are writes to {@link LOCAL}.
 */
import { type Awaitable, awaited, finishSteps, type Steps } from '../../base/awaitable.js'
import { ByteWriter } from '../../base/bytes.js'
import { decode } from '../../codec/cbor/decode.js'
import { encode } from '../../codec/cbor/encode.js'
import { type Digest, digestOf, readOwnLink, writeOwnLink } from '../../codec/digest.js'
import { emptyRoot } from '../../index/empty-root.js'
import { join, Keyspace } from '../../index/keyspace.js'
import { mustGet } from '../../store/block-source.js'
import { LOCAL, WriteLog } from '../../store/write-log.js'
import { TreeEditor } from '../../tree/editor.js'
import type { NodeReader } from '../../tree/node-reader.js'
import { entriesIn } from '../../tree/scan.js'
import { Tree } from '../../tree/tree.js'
import type { Overlay } from '../overlay/overlay.js'
import type { BlockOutput } from '../overlay/write-collection.js'

/** The key of a connected database's record. It is here so that `info` needs none of the code of connecting. */
export const DEVICE = 'device'

const KEYS = new Keyspace('local').documents
/** A draft with more changes than this brings them into its tree, which keeps its memory flat. */
const MAX_PENDING_BYTES = 8 * 2 ** 20

export class LocalRecords {
  /** Undefined until the database first has a record. */
  root: Digest | undefined
  /** The changes that have been made through this object, and are not in the tree. */
  pending = new WriteLog()
  /** About how many bytes of blocks `flush` has made garbage of. */
  replacedBytes = 0
  readonly #nodes: NodeReader
  readonly #blocks: BlockOutput | undefined
  /** The store's log, until its writes are in the tree. */
  #logged: Pick<Overlay, 'log' | 'length'> | undefined

  /** Only with `blocks`, which `nodes` must read, can they be changed. */
  constructor(root: Digest | undefined, logged: Overlay, nodes: NodeReader, blocks?: BlockOutput) {
    this.root = root
    this.#logged = logged
    this.#nodes = nodes
    this.#blocks = blocks
  }

  get isUnused(): boolean {
    return this.root === undefined && this.pending.writes.length === 0
  }

  /** Whether the pending changes can go in a log. The first never do, so that a store sees its head gain the tree. */
  get canBeLogged(): boolean {
    return this.#logged !== undefined && (this.root !== undefined || this.isUnused)
  }

  async get<T>(key: string): Promise<T | undefined> {
    const bytes = await this.getEncoded(key)
    return bytes && (decode(bytes) as T)
  }

  async getEncoded(key: string): Promise<Uint8Array | undefined> {
    if (this.isUnused) return undefined
    const id = encode([key])
    const write =
      this.pending.find(LOCAL, id, this.pending.writes.length) ?? this.#logged?.log.find(LOCAL, id, this.#logged.length)
    const link = write ? undefined : await (await this.#tree())?.get(join(KEYS.start, id))
    return link ? mustGet(this.#nodes.source, readOwnLink(link, 0)) : write?.document
  }

  /** In order. Keys must be ASCII. */
  async keys(prefix: string): Promise<string[]> {
    const [start, end] = [prefix, `${prefix}\x7f`].map((key) => join(KEYS.start, encode([key])))
    const tree = await this.#tree()
    const stored = tree ? await entriesIn(tree, { start, end }) : []
    const keys = new Set(stored.map(({ key }) => keyOf(key.subarray(KEYS.start.length))))
    for (const [key, value] of this.#changes()) {
      if (!value) keys.delete(key)
      else if (key.startsWith(prefix)) keys.add(key)
    }
    return [...keys].sort()
  }

  /** With no value, deletes. */
  set(key: string, value: unknown): Promise<void> {
    return this.setEncoded(key, value === undefined ? undefined : encode(value))
  }

  async setEncoded(key: string, document: Uint8Array | undefined): Promise<void> {
    this.pending.add({ collection: LOCAL, id: encode([key]), document, before: null })
    if (this.pending.bytes > MAX_PENDING_BYTES) await finishSteps(this.flush())
  }

  async clear(prefix: string): Promise<void> {
    for (const key of await this.keys(prefix)) await this.set(key, undefined)
  }

  /** Returns the function that undoes all later changes. */
  mark(): () => void {
    const [root, logged, { pending }] = [this.root, this.#logged, this]
    const { length } = pending.writes
    return () => {
      ;[this.root, this.#logged, this.pending] = [root, logged, pending]
      pending.truncate(length)
    }
  }

  /** Brings the store's log and the pending changes into the tree. */
  *flush(): Steps {
    const changes = this.isUnused ? [] : [...this.#changes()]
    if (changes.length > 0) {
      const [nodes, blocks] = [this.#nodes, this.#blocks!]
      const tree = (yield* awaited(this.#tree())) ?? new Tree(nodes, emptyRoot())
      if (this.root === undefined) blocks.put(tree.root.digest, tree.root.bytes)
      const editor = new TreeEditor(nodes, blocks, tree)
      for (const [text, value] of changes.sort(([a], [b]) => (a < b ? -1 : 1))) {
        const [key, link] = [join(KEYS.start, encode([text])), new ByteWriter()]
        yield* awaited(editor.seek(key))
        const old = editor.take(key)
        if (old) this.replacedBytes += (yield* awaited(mustGet(nodes.source, readOwnLink(old, 0)))).length
        if (!value) continue
        const digest = digestOf(value)
        blocks.put(digest, value)
        writeOwnLink(link, digest)
        editor.add(key, link.bytes, 0, link.length)
        yield* awaited(blocks.drain?.())
      }
      this.root = (yield* awaited(editor.finish())).root.digest
      this.replacedBytes += editor.replacedBytes
    }
    this.#logged = undefined
    this.pending = new WriteLog()
  }

  #tree(): Awaitable<Tree | undefined> {
    return this.root === undefined ? undefined : Tree.load(this.#nodes, this.root)
  }

  /** The latest value of each key that the tree has not heard of. */
  #changes(): Map<string, Uint8Array | undefined> {
    const changes = new Map<string, Uint8Array | undefined>()
    const logged = this.#logged?.log.writes.slice(0, this.#logged.length) ?? []
    for (const { collection, id, document } of [...logged, ...this.pending.writes])
      if (collection === LOCAL) changes.set(keyOf(id), document)
    return changes
  }
}

/** A key that sorts as the number does. */
export function numberKey(prefix: string, number: number): string {
  return prefix + number.toString(16).padStart(12, '0')
}

function keyOf(id: Uint8Array): string {
  return (decode(id) as string[])[0]
}
