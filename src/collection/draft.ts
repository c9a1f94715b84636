import { andThen, type Awaitable } from '../base/awaitable.js'
import { ByteWriter } from '../base/bytes.js'
import { Task } from '../base/task.js'
import { toBinaryString } from '../base/text.js'
import type { Catalog, CollectionSpec } from '../index/catalog.js'
import { findDocument } from '../index/documents.js'
import type { Index } from '../index/index.js'
import type { Batch } from '../store/store.js'
import type { Nodes } from '../tree/nodes.js'
import { applyChanges } from './apply.js'
import { withChangeSet } from './change-set.js'
import { findRival, rivalsOf } from './unique.js'
import type { Workspace } from './workspace.js'

const MAX_PENDING_BYTES = 32 * 2 ** 20
/** Roughly what the bookkeeping of one pending write takes. */
const PENDING_OVERHEAD = 300

interface Write {
  id: Uint8Array
  document: Uint8Array | undefined
}

/**
 * A write in progress. Single writes are held back and reach the tree together, since each pass over it rewrites a
 * path from the root. Every operation on a draft changes it wholly or not at all, so one may fail and the rest commit.
 */
export class Draft {
  readonly batch: Batch
  readonly nodes: Nodes
  /** False once the work has consumed something that it cannot read again, such as a stream. */
  repeatable = true
  #catalog: Catalog
  readonly #pending = new Map<string, Map<string, Write>>()
  /** The unique values that pending writes hold. */
  readonly #claims = new Set<string>()
  #pendingBytes = 0

  constructor(batch: Batch, catalog: Catalog) {
    this.batch = batch
    this.nodes = catalog.tree.nodes
    this.#catalog = catalog
  }

  /** Right about collections and indexes; for documents, use `settle` or `get`. */
  get metadata(): Catalog {
    return this.#catalog
  }

  workspace(task: Task): Workspace {
    return { nodes: this.nodes, sink: this.batch, task }
  }

  get(spec: CollectionSpec, id: Uint8Array): Awaitable<Uint8Array | undefined> {
    const write = this.#pending.get(spec.name)?.get(toBinaryString(id))
    return write ? write.document : findDocument(this.#catalog.tree, spec, id)
  }

  /** Makes the writes together; their documents must have been admitted, and must not change afterwards. */
  async write(spec: CollectionSpec, writes: Write[]): Promise<void> {
    const unique = (await this.#catalog.indexes(spec)).filter((index) => index.unique)
    if (this.#pendingBytes > MAX_PENDING_BYTES) await this.settle()
    if (unique.length > 0 && !(await this.#claim(unique, writes))) {
      // It may be a violation, which must fail this call and no other.
      await this.settle()
      return this.#apply(spec, writes)
    }
    const pending = this.#pending.get(spec.name) ?? new Map<string, Write>()
    this.#pending.set(spec.name, pending)
    for (const write of writes) {
      pending.set(toBinaryString(write.id), write)
      this.#pendingBytes += (write.document?.length ?? 0) + PENDING_OVERHEAD
    }
  }

  /** The catalog with every write so far in its tree. */
  async settle(): Promise<Catalog> {
    for (const [name, writes] of this.#pending) {
      await this.#apply(await this.#catalog.mustGet(name), writes.values())
      this.#pending.delete(name)
    }
    this.#claims.clear()
    this.#pendingBytes = 0
    return this.#catalog
  }

  /** Replaces the catalog with what `change` makes of it, unless that throws. */
  async change(task: Task, change: (workspace: Workspace, catalog: Catalog) => Awaitable<Catalog>): Promise<void> {
    const next = await change(this.workspace(task), await this.settle())
    task.throwIfAborted()
    this.#catalog = next
  }

  #apply(spec: CollectionSpec, writes: Iterable<Write>): Promise<void> {
    return withChangeSet(async (changes) => {
      for (const { id, document } of writes) changes.set(id, document)
      this.#catalog = (await applyChanges(this.workspace(new Task()), this.#catalog, spec, changes)).catalog
    })
  }

  /** Whether the writes' unique values are certainly free, in the tree and among the pending writes. */
  async #claim(indexes: Index[], writes: Write[]): Promise<boolean> {
    for (const { id, document } of writes) {
      for (const index of indexes) {
        for (const element of document ? index.elementsOf(document) : []) {
          const key = new ByteWriter()
          key.append(index.range.start)
          index.writeTuple(key, document!, id, element)
          const rivals = rivalsOf(index, key.view())
          if (!rivals) continue
          const claim = toBinaryString(rivals.start)
          if (this.#claims.has(claim) || (await findRival(this.#catalog.tree, index, key.view()))) return false
          this.#claims.add(claim)
        }
      }
    }
    return true
  }
}

export interface WriteOptions {
  /** Set for long work, which then commits alone and makes other processes wait for it. */
  task?: Task
}

/** How a collection reaches its data: through the database, or through a transaction. */
export interface Access {
  /** The latest state. */
  read(): Awaitable<Catalog>
  /** The latest state of one document, which may be cheaper than `read`. */
  lookUp(name: string, idOf: (spec: CollectionSpec) => Uint8Array): Awaitable<Uint8Array | undefined>
  /** Runs `work` in its turn and resolves once it counts. It runs again if another process commits first. */
  write<T>(work: (draft: Draft) => Promise<T>, options?: WriteOptions): Promise<T>
  /** Throws if writing is not allowed, before any input is read. */
  checkWritable(): void
}

/** `lookUp` for an access with no pending writes. */
export function lookUpIn(
  catalog: Catalog,
  name: string,
  idOf: (spec: CollectionSpec) => Uint8Array,
): Awaitable<Uint8Array | undefined> {
  return andThen(catalog.mustGet(name), (spec) => findDocument(catalog.tree, spec, idOf(spec)))
}
