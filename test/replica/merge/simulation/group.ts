/** Runs a script on real databases, and has the model judge every merge. */
import { isDeepStrictEqual as equal } from 'node:util'
import { type Collection, type Database, open, type ProllyError } from '../../../../src/node.js'
import { type Change, type Doc, type Docs, Judge, mayDiffer, type Seen, type View, Violation } from './model.js'
import { type Form, type Policy, RULES, type Script, type Step } from './script.js'

/** A state on its way to another copy. */
interface Letter extends View {
  from: number
  source: unknown
  names: { 'since-root': unknown; 'since-commit': unknown }
}

interface Copy extends View {
  db: Database
  things: Collection<Doc>
  /** The documents as of `seen`. Edits since then are not yet a change. */
  committed: Docs
  /** The documents before each step that it took. */
  earlier: Docs[]
  inbox: Letter[]
  /** The last letter that it merged from each other copy. */
  merged: Letter[]
}

const SHARED_DOCUMENTS = 3
const DOCUMENTS = 4
const fresh = (id: number): Doc => ({ id, a: 1, m: { x: 1, low: 1 }, box: { p: 1 }, stock: 10, tags: [1], at: 1 })

export class Group {
  /** How often each thing happened, which shows that a run has tested something. */
  readonly tally: Record<string, number>
  readonly #script: Script
  readonly #copies: Copy[] = []
  readonly #changes: Change[] = []
  readonly #roots = new Map<Seen, { root: string; docs: Docs }>()

  /** Whether copies that have seen the same changes must have the same contents, in whatever order they merged. */
  readonly #isOrderFree: boolean

  constructor(script: Script, tally: Record<string, number>) {
    const merges = script.steps.filter(([kind]) => kind === 'pull' || kind === 'read')
    this.#isOrderFree = script.history !== 'lossy' && merges.every((step) => step[3] === 'converge')
    this.#script = script
    this.tally = tally
  }

  async run(): Promise<void> {
    try {
      await this.#found()
      for (const [step, taken] of this.#script.steps.entries())
        await this.#take(taken).catch((error) => Promise.reject(Object.assign(error, { step })))
      // Everything reaches the first copy, and then spreads from it.
      const others = [...this.#copies.keys()].slice(1)
      if (this.#script.history === 'pruned-ring') {
        const count = this.#copies.length
        for (let i = 0; i < 2 * count; i++) await this.#take(['pull', (i + 1) % count, i % count, 'converge'])
      } else {
        for (const at of others) await this.#take(['pull', 0, at, 'converge'])
        for (const at of others) await this.#take(['pull', at, 0, 'converge'])
      }
    } finally {
      for (const { db } of this.#copies) await db.close()
    }
  }

  async #found(): Promise<void> {
    const { copies, rules, startApart } = this.#script
    for (let at = 0; at < copies; at++) {
      const [db, first] = [await open(), this.#copies[0]]
      if (first && !startApart) await db.import(await bytesOf(first.db.exportStream()))
      const things = await db.collection('things', {
        primaryKey: ['id'],
        ...(rules !== 'none' && { merge: RULES[rules] }),
      })
      const docs = Array.from({ length: DOCUMENTS }, (_, id) =>
        id < SHARED_DOCUMENTS && !(first && startApart) ? fresh(id) : undefined,
      )
      const copy = {
        db,
        things,
        docs,
        committed: first ? docs : [],
        seen: startApart ? 0n : (first?.seen ?? 0n),
        earlier: [],
        inbox: [],
        merged: [],
      }
      this.#copies.push(copy)
      if (!first) await things.putMany(docs.filter(Boolean))
      this.#commit(copy)
    }
  }

  async #take(step: Step): Promise<void> {
    const copy = this.#copies[step[1]]
    copy.earlier.push(copy.docs)
    if (step[0] === 'undo') {
      const versions = copy.earlier.map((docs) => docs[step[2]]).filter((doc, i, all) => !i || !equal(doc, all[i - 1]))
      const doc = versions[Math.max(0, versions.length - 1 - step[3])]
      copy.docs = copy.docs.with(step[2], doc)
      await (doc ? copy.things.put(doc) : copy.things.delete(step[2]))
    } else if (step[0] === 'edit') {
      copy.docs = copy.docs.with(step[2], edited(copy.docs[step[2]] ?? fresh(step[2]), step[3]))
      await copy.things.put(copy.docs[step[2]])
    } else if (step[0] === 'delete') {
      copy.docs = copy.docs.with(step[2], undefined)
      await copy.things.delete(step[2])
    } else if (step[0] === 'commit') {
      await copy.db.commit()
      this.#commit(copy)
    } else if (step[0] === 'prune') await copy.db.gc({ keepCommits: step[2] })
    else if (step[0] === 'send') this.#copies[step[2]].inbox.push(await this.#write(step[1], step[2], step[3]))
    else if (step[0] === 'pull') {
      const { db, seen, docs } = this.#commit(this.#copies[step[2]])
      // A merge commits its source, but one that stops at the rehearsal does not.
      await db.commit()
      await this.#merge(copy, { source: db, seen, docs }, step[3])
    } else {
      const letter = step[2] === 'oldest' ? copy.inbox.shift() : copy.inbox.pop()
      if (letter && (await this.#merge(copy, letter, step[3]))) copy.merged[letter.from] = letter
    }
  }

  async #write(from: number, to: number, form: Form): Promise<Letter> {
    const { db, seen, docs } = this.#commit(this.#copies[from])
    const options = form === 'no-history' ? { history: false } : { since: this.#copies[to].merged[from]?.names[form] }
    const source = await bytesOf(db.exportStream(options)).catch((error) => {
      if (error.code !== 'NOT_FOUND' || this.#script.history === 'whole') throw error
      return bytesOf(db.exportStream())
    })
    const [{ cid, root }] = await db.log()
    return { from, source, seen, docs, names: { 'since-root': root, 'since-commit': cid } }
  }

  #commit(copy: Copy): Copy {
    copy.seen = this.#withEdits(copy)
    copy.committed = copy.docs
    return copy
  }

  /** What the copy would have seen if it committed now. */
  #withEdits({ seen, docs, committed }: Copy): Seen {
    for (const [id, after] of docs.entries())
      if (!equal(after, committed[id])) seen = this.#record(seen, { id, before: committed[id], after })
    return seen
  }

  #record(seen: Seen, change: Omit<Change, 'bit' | 'seen'>): Seen {
    const bit = 1n << BigInt(this.#changes.length)
    this.#changes.push({ ...change, bit, seen: seen | bit })
    return seen | bit
  }

  /** Rehearses with `fail` first, which lists the conflicts. Returns whether the copy now has what the other had. */
  async #merge(copy: Copy, theirs: View & { source: unknown }, policy: Policy): Promise<boolean> {
    const { history, rules } = this.#script
    const ours = { seen: this.#withEdits(copy), docs: copy.docs }
    const tried = await copy.db.merge(theirs.source, { dryRun: true }).catch((error) => error)
    const isRefused = tried instanceof Error
    if (isRefused) {
      const { code, message } = tried as ProllyError
      this.#count(code)
      if (code !== 'MERGE_CONFLICT' && !(code === 'MISSING_BASE' && history === 'lossy'))
        throw new Violation(`refused with ${code}`, message)
      if (!equal(await docsOf(copy), ours.docs)) throw new Violation('a refused merge wrote')
      if (code === 'MISSING_BASE' || policy === 'fail') return false
    }
    const conflicts: Doc[] = tried.code ? tried.conflicts : []
    const chosen = new Map<number, Doc | undefined>()
    const choose = (conflict: Doc): Doc | null => chosen.set(conflict.id, choice(conflict)).get(conflict.id) ?? null
    const warnings: string[] = []
    const onWarning = (warning: string): number => warnings.push(warning)
    const summary = await copy.db.merge(theirs.source, {
      onConflict: policy === 'function' ? choose : policy,
      onWarning,
    })
    const guesses = guessesIn(warnings)
    if (guesses.size > 0) this.#count('guess')
    if (guesses.size > 0 && history === 'whole') throw new Violation('needless guess', warnings)
    this.#count(isRefused ? policy : summary.kind)
    if (summary.kind === 'union' && ours.seen & theirs.seen) throw new Violation('a union of copies that share history')

    const docs = await docsOf(copy)
    let seen = ours.seen | theirs.seen
    for (const [id, after] of docs.entries()) {
      const fields = conflicts.find((conflict) => conflict.id === id)?.fields
      const paths = fields?.length === 0 ? [''] : (fields ?? [])
      const guessed = guesses.get(id) ?? []
      if (chosen.has(id) && !equal(after, chosen.get(id))) throw new Violation("the function's choice was ignored")
      const outcome = {
        id,
        ours,
        theirs,
        result: after,
        policy,
        isOrderFree: this.#isOrderFree,
        conflicts: paths,
        guessed,
      }
      new Judge(this.#changes, RULES[rules], history !== 'lossy', outcome).check()
      const decided = [...(policy === 'converge' ? [] : paths), ...guessed]
      if (decided.length > 0) seen = this.#record(seen, { id, before: undefined, after, decided })
    }
    // A merge that brings nothing does not commit, so later edits join those that are waiting.
    if (summary.kind === 'up-to-date') {
      // Two copies that make one choice in one merge make the same commit.
      const news = this.#changes.filter(({ bit }) => bit & theirs.seen & ~copy.seen)
      if (news.some(({ decided }) => !decided)) throw new Violation('news taken for old')
      copy.seen |= theirs.seen
      return true
    }
    Object.assign(copy, { seen, docs, committed: docs })
    const root = String(copy.db.root)
    const earlier = this.#roots.get(seen) ?? { root, docs }
    const changesOf = (id: number): Change[] => this.#changes.filter((change) => change.id === id && change.bit & seen)
    const isExplained =
      !equal(earlier.docs, docs) && docs.every((doc, id) => mayDiffer(changesOf(id), earlier.docs[id], doc))
    if (earlier.root !== root && this.#isOrderFree && !isExplained)
      throw new Violation('diverged', [earlier.docs, docs])
    this.#roots.set(seen, earlier)
    return true
  }

  #count(what: string): void {
    this.tally[what] = (this.tally[what] ?? 0) + 1
  }
}

/** The paths that a warning names for each document, where '' is the whole of it. */
function guessesIn(warnings: string[]): Map<number, string[]> {
  const named = /Check these documents: (.*)/.exec(warnings.join('\n'))?.[1] ?? ''
  return new Map(
    [...named.matchAll(/(\d+) in "things"(?: \((.*?)\))?/g)].map(([, id, paths = '']) => [+id, paths.split(', ')]),
  )
}

function edited(before: Doc, fields: Record<string, number | null>): Doc {
  const doc = structuredClone(before)
  for (const [path, value] of Object.entries(fields)) {
    const [outer, inner] = path.split('.')
    const [map, key] = inner ? [(doc[outer] ??= {}), inner] : [doc, outer]
    if (value === null) delete map[key]
    else if (key === 'stock') doc.stock = (doc.stock ?? 0) + value
    else if (key !== 'tags') map[key] = value
    else doc.tags = doc.tags.includes(value) ? doc.tags.filter((tag) => tag !== value) : [...doc.tags, value].sort()
  }
  return doc
}

/** Unlike any named policy, it lets a deletion beat an edit, and the lesser number win. */
function choice({ fields, ours, theirs, merged }: Doc): Doc | undefined {
  if (!ours || !theirs) return undefined
  if (fields.length === 0) return theirs
  const doc = structuredClone(merged)
  for (const path of fields) {
    const [outer, inner] = path.split('.')
    const [map, key, a, b] = inner
      ? [doc[outer], inner, ours[outer]?.[inner], theirs[outer]?.[inner]]
      : [doc, outer, ours[outer], theirs[outer]]
    map[key] = b === undefined || b < a ? b : a
    if (map[key] === undefined) delete map[key]
  }
  return doc
}

async function docsOf({ things }: Copy): Promise<Docs> {
  const docs: Docs = Array.from({ length: DOCUMENTS })
  for await (const doc of things) docs[doc.id] = doc
  return docs
}

async function bytesOf(stream: AsyncIterable<Uint8Array>): Promise<Uint8Array> {
  const chunks: Uint8Array[] = []
  for await (const chunk of stream) chunks.push(chunk)
  return Buffer.concat(chunks)
}
