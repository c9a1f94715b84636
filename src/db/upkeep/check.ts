/** The audit. It reads every block from the store again, and goes on past damage to find the rest. */
import { equalBytes } from '../../base/bytes.js'
import { DataError, ProllyError } from '../../base/errors.js'
import type { Task, TaskOptions } from '../../base/task.js'
import { payloadOf } from '../../codec/cbor/item.js'
import { cidText, readOwnLink } from '../../codec/digest.js'
import { Admission, namingDocument } from '../../engine/draft/admission.js'
import { rivalsOf, uniqueViolation } from '../../engine/draft/unique.js'
import { EntrySet } from '../../engine/entries/entry-set.js'
import { sourceOf, type State } from '../../engine/state/state.js'
import type { StateReader } from '../../engine/state/state-reader.js'
import { type CollectionSpec, Contents } from '../../index/contents.js'
import { describeId, loadDocument } from '../../index/documents.js'
import { describeFields } from '../../index/fields.js'
import type { Index } from '../../index/index.js'
import { DATABASE_FORMAT } from '../../index/key-order.js'
import { compareBounds } from '../../query/plan/plan.js'
import { auditSummary } from '../../query/summary/audit.js'
import { SummaryChanges } from '../../query/summary/changes.js'
import { summariesOf } from '../../query/summary/on-demand.js'
import { readPins } from '../../replica/history/pins.js'
import { type BlockSource, hold, layered } from '../../store/block-source.js'
import { hashing } from '../../store/watched-sources.js'
import type { Node } from '../../tree/node.js'
import { NodeReader } from '../../tree/node-reader.js'
import { RangeScan } from '../../tree/scan.js'
import { type KeyRange, Tree } from '../../tree/tree.js'
import { linksInCbor } from '../../tree/walk/links.js'
import { NewParts } from '../../tree/walk/new-parts.js'
import { exhaust, Walk } from '../../tree/walk/walk.js'
import { auditDocumentTable } from './check-table.js'
import { keptBy } from './kept.js'

/** Options of `check`. */
export interface CheckOptions extends TaskOptions {
  /** First rebuild every index and summary from the documents, if anything is wrong. The report is then of the result. Nothing is collected. */
  repair?: boolean
}

/** One piece of damage. The message names the block, document or index. */
export interface Problem {
  /** What is damaged: a block's bytes, the tree's structure, a document, an index or summary, or the history. */
  kind: 'block' | 'tree' | 'document' | 'index' | 'history'
  /** What is wrong, and where. */
  message: string
}

/** What `check` found, and how much it looked at. */
export interface CheckReport {
  /** Whether no problem was found. */
  ok: boolean
  /** The first 100 problems. */
  problems: Problem[]
  /** How many nodes of the tree were checked. */
  nodes: number
  /** How many documents were checked. */
  documents: number
  /** How many index entries were checked. */
  indexEntries: number
  /** How many commits were checked. */
  commits: number
}

const MAX_PROBLEMS = 100

export async function check(states: StateReader, task: Task): Promise<CheckReport> {
  const latest = await states.latest()
  const releases = [hold(latest.snapshot)]
  try {
    // Damage may keep the log from being applied. The audit of the tree without it then names the damage.
    const state = await states
      .rooted()
      .catch((error) => (error instanceof DataError ? latest : Promise.reject(error as Error)))
    releases.push(hold(state.snapshot))
    const withTable = await states.refresh()
    releases.push(hold(withTable.snapshot))
    return await new Audit(state, task).run(withTable)
  } finally {
    for (const release of releases) release()
  }
}

class Audit {
  readonly #report: CheckReport = { ok: true, problems: [], nodes: 0, documents: 0, indexEntries: 0, commits: 0 }
  readonly #state: State
  readonly #task: Task
  readonly #nodes: NodeReader
  readonly #walk: Walk

  constructor(state: State, task: Task) {
    this.#state = state
    this.#task = task
    this.#nodes = new NodeReader(hashing(uncachedSource(state)), { format: DATABASE_FORMAT, strict: true })
    this.#walk = new Walk(this.#nodes.source, { task, wholeFiles: true })
  }

  /** `withTable` is a state as the store has it, so that its table is that of its tree. */
  async run(withTable: State): Promise<CheckReport> {
    await this.#guard('tree', async () => {
      const contents = new Contents(await Tree.load(this.#nodes, this.#state.head.root))
      await this.#checkNodes(contents.tree)
      let accounted = 1
      for (const name of await contents.names()) {
        const counted = await this.#guard('tree', async () =>
          this.#checkCollection(contents, await contents.mustGet(name)),
        )
        accounted += counted ?? NaN
      }
      const stray = contents.tree.root.count - accounted
      if (stray > 0) this.#note('index', `${stray} entries belong to no collection or index`)
      await this.#guard('history', () => this.#checkHistory(contents.tree))
    })
    await this.#guard('tree', () => this.#checkLocalRecords(), 'in the local records: ')
    if (this.#report.ok) await this.#guard('index', () => this.#checkTable(withTable))
    return this.#report
  }

  async #checkTable({ snapshot, overlay }: State): Promise<void> {
    const table = snapshot.log?.table
    for (const problem of table ? await auditDocumentTable(table, overlay.contents, this.#task) : [])
      this.#note('index', problem)
  }

  async #checkNodes(tree: Tree): Promise<void> {
    this.#task.begin('checking nodes', 'entries', tree.root.count)
    this.#report.nodes++
    for (const parts = new NewParts(tree, { task: this.#task, upTo: 'node' }); ;) {
      const part = await this.#guard('tree', async () => parts.next())
      if (part === 'done') return
      const { after } = parts.diff
      if (part) this.#report.nodes++
      else after.forwardTo(after.index + 1)
    }
  }

  /** Returns the number of entries that the collection accounts for. */
  async #checkCollection(contents: Contents, spec: CollectionSpec): Promise<number> {
    const { tree } = contents
    const indexes = await contents.indexes(spec)
    const summaries = await summariesOf(contents, spec)
    const admission = await Admission.for(spec, indexes, summaries)
    const groups = summaries.map((summary) => new SummaryChanges(summary, summaries.length))
    const expected = new EntrySet(indexes)
    const prefix = spec.keys.documents.start.length
    const count = await tree.count(spec.keys.documents)
    let isWhole = true
    try {
      this.#task.begin('checking documents', 'documents', count)
      await this.#scan(tree, spec.keys.documents, (leaf, entry) => {
        const id = leaf.key(entry).subarray(prefix)
        this.#report.documents++
        return this.#guard('document', async () => {
          const wasWhole = isWhole
          isWhole = false
          const document = await loadDocument(tree, spec, id, readOwnLink(leaf.bytes, leaf.keyEnd(entry)))
          expected.change(id, undefined, document)
          for (const totals of groups) totals.change(undefined, document)
          isWhole = wasWhole
          await this.#checkDocument(admission, id, document)
        })
      })
      // Without every document, each of the missing ones' entries would be reported again.
      if (!isWhole) return NaN
      let entries = await this.#compareIndexes(tree, spec, indexes, expected)
      for (const totals of groups) {
        entries += await auditSummary(tree, totals, this.#task, (problem) => this.#note('index', problem))
      }
      return 1 + indexes.length + summaries.length + count + entries
    } finally {
      expected.close()
      for (const totals of groups) totals.close()
    }
  }

  async #checkDocument(admission: Admission, id: Uint8Array, document: Uint8Array): Promise<void> {
    try {
      admission.admit(document)
    } catch (error) {
      throw namingDocument(admission.spec, id, error)
    }
    const links = linksInCbor(document)
    if (links.length > 0) await exhaust(this.#walk.links(links))
  }

  /** Merges the stored entries with those that the documents yield. Returns how many are stored. */
  async #compareIndexes(tree: Tree, spec: CollectionSpec, indexes: Index[], expected: EntrySet): Promise<number> {
    this.#task.begin('checking indexes', 'entries', expected.size)
    const wanted = expected.read()
    let more = wanted.next()
    let stored = 0
    const complain = (index: Index, problem: string, key: Uint8Array): void => {
      const id = describeId(spec, payloadOf(key, index.locateId(key, index.range.start.length)))
      this.#note('index', `the index ${describeFields(index.names)} of "${spec.name}" ${problem} for ${id}`)
    }
    const passWantedBelow = (key: Uint8Array): void => {
      for (; more && compareBounds(wanted.key, key) < 0; more = wanted.next())
        complain(wanted.index, 'lacks an entry', wanted.key)
    }
    for (const index of indexes) {
      let previous: Uint8Array | undefined
      await this.#scan(tree, index.range, (leaf, entry) => {
        const key = leaf.key(entry)
        stored++
        passWantedBelow(key)
        if (more && equalBytes(wanted.key, key)) more = wanted.next()
        else complain(index, 'has an entry that no document yields', key)
        const rivals = index.unique && previous ? rivalsOf(index, key) : undefined
        if (rivals && compareBounds(previous!, rivals.start) >= 0)
          this.#note('index', uniqueViolation(spec, index, key, previous!).message)
        previous = key
        return undefined
      })
      passWantedBelow(index.range.end)
    }
    this.#report.indexEntries += stored
    return stored
  }

  async #checkHistory(current: Tree): Promise<void> {
    const { source } = this.#nodes
    const { head } = this.#state
    const { commits, roots } = await keptBy(source, head)
    this.#report.commits = commits.length
    this.#task.begin('checking history', 'entries')
    let previous = current
    for (const root of roots) {
      const walkTree = async (): Promise<void> => {
        const tree = await Tree.load(this.#nodes, root)
        await exhaust(this.#walk.tree(tree, previous))
        previous = tree
      }
      await this.#guard('history', walkTree, `under the earlier root ${cidText(root)}: `)
    }
    await exhaust(this.#walk.links((await readPins(source, head.pins)).map(({ link }) => link)))
  }

  async #checkLocalRecords(): Promise<void> {
    const { local } = this.#state.head
    if (!local) return
    this.#task.begin('checking history', 'entries')
    await exhaust(this.#walk.tree(await Tree.load(this.#nodes, local)))
  }

  async #scan(
    tree: Tree,
    range: KeyRange,
    visit: (leaf: Node, entry: number) => Promise<unknown> | undefined,
  ): Promise<void> {
    for (const scan = new RangeScan(tree, range); await scan.next();) {
      for (let entry = scan.from; entry < scan.to; entry++) {
        const waiting = visit(scan.leaf, entry)
        if (waiting) await waiting
      }
      if (this.#task.step(scan.to - scan.from)) await this.#task.pause()
    }
  }

  /** Runs a part of the audit. Damage ends that part alone; a failing store or an abort ends it all. */
  async #guard<T>(kind: Problem['kind'], part: () => Promise<T>, context = ''): Promise<T | undefined> {
    try {
      return await part()
    } catch (error) {
      if (!(error instanceof ProllyError) || ['IO', 'NETWORK', 'ABORTED', 'CLOSED'].includes(error.code as string))
        throw error
      const isBlock = kind !== 'history' && (error.code === 'HASH_MISMATCH' || error.code === 'MISSING_BLOCK')
      this.#note(isBlock ? 'block' : kind, context + error.message)
      return undefined
    }
  }

  #note(kind: Problem['kind'], message: string): void {
    const { problems } = this.#report
    this.#report.ok = false
    if (problems.length < MAX_PROBLEMS && !problems.some((known) => known.message === message))
      problems.push({ kind, message })
  }
}

/** A folder keeps pages in memory, so it is read anew. Blocks that it lacks were made by applying its log in memory. */
function uncachedSource(state: State): BlockSource {
  const { log } = state.snapshot
  return log ? layered(log.uncached(), sourceOf(state)) : sourceOf(state)
}
