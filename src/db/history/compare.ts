/** `diff`, `diffStat` and `status`: two states side by side, either of which may be another database. */
import { importing } from '../../base/on-demand.js'
import { Task } from '../../base/task.js'
import { parseRoot } from '../../codec/digest.js'
import type { StateReader } from '../../engine/state/state-reader.js'
import type { RootedState } from '../../engine/state/state.js'
import { Contents } from '../../index/contents.js'
import { DocumentDiff } from '../../index/document-diff.js'
import { emptyRoot } from '../../index/empty-root.js'
import { type DefinitionChange, definitionChanges } from '../../replica/history/definitions.js'
import { type Change, changesBetween, collectionsIn } from '../../replica/history/diff.js'
import { type Commit, describeCommit, readCommit, resolveRevision } from '../../replica/history/history.js'
import type { ImportOptions } from '../../replica/merge/merge-options.js'
import { hold, holding } from '../../store/block-source.js'
import { Tree } from '../../tree/tree.js'
import { isCid, isOpen, type OpenDatabase, type Other } from '../exchange/other.js'
import { findNamed, type StateOrOther } from './revision.js'

/** What differs between two states. */
export interface DiffStat {
  /** The collections whose documents differ, each with how many. */
  collections: { collection: string; added: number; changed: number; removed: number }[]
  /** The collections that are created, dropped or defined differently. */
  definitions: DefinitionChange[]
}

/** What has changed since the latest commit. */
export interface DatabaseStatus extends DiffStat {
  /** That commit, if there is one. */
  commit?: Commit
}

/** Options of `diffStat`. */
export interface DiffStatOptions extends ImportOptions {
  /** Compares this collection only. */
  collection?: string
}

/** Options of `diff`. */
export interface DiffOptions extends DiffStatOptions {
  /** Hears of each collection that is created, dropped or defined differently, before any document is yielded. */
  onDefinition?: (change: DefinitionChange) => unknown
}

export interface Comparison {
  db: OpenDatabase
  /** Undefined for the current contents. */
  sides: (StateOrOther | undefined)[]
  options: DiffOptions
  task: Task
}

export function diff(comparison: Comparison): AsyncGenerator<Change, void, undefined> {
  const {
    options: { collection, onDefinition },
    task,
  } = comparison
  return comparing(comparison, async function* (from, to) {
    for (const change of onDefinition ? await definitionChanges(from, to, collection) : []) await onDefinition!(change)
    yield* changesBetween(from, to, task, collection)
  })
}

export async function diffStat(comparison: Comparison): Promise<DiffStat> {
  let stat!: DiffStat
  const { options, task } = comparison
  for await (stat of comparing(comparison, async function* (from, to) {
    yield statOf(from, to, task, options.collection)
  }));
  return stat
}

export async function status(states: StateReader): Promise<DatabaseStatus> {
  const { contents, head } = await states.rooted()
  const { nodes } = contents.tree
  return holding(nodes.source, async () => {
    const commit = head.commit && (await readCommit(nodes.source, head.commit))
    const committed = commit ? await Contents.open(nodes, commit.root) : new Contents(new Tree(nodes, emptyRoot()))
    return { ...(commit && { commit: describeCommit(commit) }), ...(await statOf(committed, contents, new Task())) }
  })
}

async function statOf(from: Contents, to: Contents, task: Task, only?: string): Promise<DiffStat> {
  const collections: DiffStat['collections'] = []
  task.begin('comparing', 'documents')
  for (const collection of only === undefined ? await collectionsIn(from, to) : [only]) {
    const tally = { collection, added: 0, changed: 0, removed: 0 }
    const spec = (await to.collection(collection)) ?? (await from.mustGet(collection))
    for (const differing = await DocumentDiff.open(from.tree, to.tree, spec); await differing.next();) {
      tally[!differing.before ? 'added' : differing.after ? 'changed' : 'removed']++
      if (task.step()) await task.pause()
    }
    if (tally.added + tally.changed + tally.removed > 0) collections.push(tally)
  }
  return { collections, definitions: await definitionChanges(from, to, only) }
}

async function* comparing<T>(
  { db, sides, options, task }: Comparison,
  compare: (from: Contents, to: Contents) => AsyncGenerator<T, void, undefined>,
): AsyncGenerator<T, void, undefined> {
  const { contents, snapshot } = await db.queue.states.rooted()
  const { nodes } = contents.tree
  const ends = [hold(nodes.source)]
  const held = ({ contents }: RootedState): Contents => {
    ends.push(hold(contents.tree.nodes.source))
    return contents
  }
  const open = async (side: StateOrOther | undefined): Promise<Contents> => {
    if (side === undefined) return contents
    if (isCid(side)) {
      const digest = parseRoot(side)
      await snapshot.site?.reach(digest)
      return Contents.open(nodes, (await resolveRevision(nodes.source, digest)).root)
    }
    const named = await findNamed(db.origin, side)
    if (named) return Contents.open(held(named.state).tree.nodes, named.root)
    const other = side as Other
    if (isOpen(other)) return held(await other.queue.states.rooted())
    const { openIncoming, receiveCar } = await importing('exporting and merging', import('../exchange/exchange.js'))
    const incoming = await receiveCar(other, options, task)
    ends.push(() => incoming.close())
    return openIncoming(incoming, nodes.source)
  }
  try {
    const [from, to] = [await open(sides[0]), await open(sides[1])]
    const { collection } = options
    if (collection !== undefined && !(await from.collection(collection))) await to.mustGet(collection)
    yield* compare(from, to)
  } finally {
    for (const end of ends) end()
  }
}
