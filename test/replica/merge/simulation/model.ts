/**
 * What a merge may give, judged from the changes that each copy has seen. It knows nothing of commits or bases.
 * Where the rule allows several results, it accepts each of them.
 */
import { isDeepStrictEqual as equal } from 'node:util'

export type Doc = Record<string, unknown>
export type Docs = (Doc | undefined)[]
/** A set of changes, one bit for each. */
export type Seen = bigint

/** What one copy did to one document between two commits, or what it decided in a merge. */
export interface Change {
  bit: Seen
  /** Includes the change itself. */
  seen: Seen
  id: number
  before: Doc | undefined
  after: Doc | undefined
  /** The paths of the conflicts that a merge decided, where '' is the whole document. */
  decided?: string[]
}

export interface View {
  seen: Seen
  docs: Docs
}

/** One document in one merge. */
export interface Outcome {
  id: number
  ours: View
  theirs: View
  result: Doc | undefined
  policy: string
  /** Whether every merge of the group is under `converge`, with all history at hand. */
  isOrderFree: boolean
  /** The paths that were reported as conflicts. */
  conflicts: string[]
  /** The paths that a warning named as guesses. */
  guessed: string[]
}

/** The maps of a document, and their fields. */
const MAPS = {
  '': ['a', 'b', 'stock', 'tags', 'at', 'title', 'm', 'box'],
  m: ['m.x', 'm.low'],
  box: ['box.p', 'box.q'],
}

export const valueAt = (doc: Doc | undefined, path: string) =>
  path === '' ? doc : path.split('.').reduce((value, key) => value?.[key], doc)
const parentOf = (path: string): string => path.slice(0, Math.max(0, path.lastIndexOf('.')))
const isWithin = (path: string, outer: string): boolean => outer === '' || `${path}.`.startsWith(`${outer}.`)
const has = (seen: Seen, change: Change): boolean => (seen & change.bit) !== 0n
const unsuperseded = (changes: Change[]): Change[] =>
  changes.filter((change) => !changes.some((other) => other !== change && has(other.seen, change)))

/** Making a map writes all its fields. Removing it writes none, as an edit that beats the removal keeps them. */
function writes({ before, after, decided }: Change, path: string): boolean {
  if (path !== '' && !valueAt(after, parentOf(path))) return false
  if (decided) return decided.some((other) => isWithin(path, other) || isWithin(other, path))
  return (path !== '' && !valueAt(before, parentOf(path))) || !equal(valueAt(before, path), valueAt(after, path))
}

const isUndoing = (change: Change, changes: Change[], path: string): boolean =>
  writes(change, path) &&
  changes.some(
    (old) => old !== change && has(change.seen, old) && equal(valueAt(old.after, path), valueAt(change.after, path)),
  )

/**
 * Whether two copies that have seen the same changes of a document may hold these two versions of it. A value that was
 * changed back counts as unchanged only where the merge did not see it in between, which depends on the order.
 */
export function mayDiffer(changes: Change[], one: Doc | undefined, other: Doc | undefined, path = ''): boolean {
  const [a, b] = [valueAt(one, path), valueAt(other, path)]
  if (equal(a, b)) return true
  if (path in MAPS && a && b) return MAPS[path].every((field) => mayDiffer(changes, one, other, field))
  return changes.some((change) => isUndoing(change, changes, path))
}

export class Violation extends Error {
  readonly kind: string

  constructor(kind: string, detail: unknown = '') {
    super(`${kind}: ${JSON.stringify(detail)}`)
    this.kind = kind
  }
}

/** Judges one document after one merge. */
export class Judge {
  readonly #outcome: Outcome
  readonly #rules: Doc
  readonly #isWhole: boolean
  readonly #changes: Change[]
  /** The last change that is concurrent with no other. Its document is a fresh start for those that follow. */
  readonly #start: Change | undefined
  readonly #recent: Change[]

  /** `isWhole` says that no copy lacks the contents of a commit, and so could miss a change that was undone. */
  constructor(changes: Change[], rules: Doc, isWhole: boolean, outcome: Outcome) {
    const seen = outcome.ours.seen | outcome.theirs.seen
    const known = changes.filter((change) => change.id === outcome.id && has(seen, change))
    this.#outcome = outcome
    this.#rules = rules
    this.#isWhole = isWhole
    this.#changes = known
    this.#start = known.findLast((one) => known.every((other) => has(one.seen, other) || has(other.seen, one)))
    this.#recent = known.filter((change) => !has(this.#start?.seen ?? 0n, change))
  }

  check(): void {
    if (this.#isWhole) for (const path of this.#outcome.conflicts) this.#checkConflict(path)
    const { conflicts, policy, guessed } = this.#outcome
    // Without the history in between, a document may conflict as a whole.
    if (!this.#isWhole && conflicts.includes('') && policy !== 'converge') return
    if (this.#recent.length > 0 || guessed.length > 0) this.#check('')
    else this.#expect('superseded document', '', [this.#start?.after])
  }

  #check(path: string): void {
    const { guessed } = this.#outcome
    if (guessed.includes(path)) return this.#checkGuess(path)
    const heads = unsuperseded(this.#changes.filter((change) => writes(change, path)))
    // Everything since has followed one change, so what that change found is the value, however it came about.
    if (
      this.#start &&
      path !== '' &&
      !this.#recent.some((change) => writes(change, path)) &&
      !guessed.some((one) => isWithin(one, path))
    )
      return this.#expect('changed by no edit', path, this.#valuesOf([this.#start], path))
    if (path in MAPS) return this.#checkMap(path, heads)
    if (this.#rules[path] === 'counter') return this.#checkCounter(path)
    if (this.#rules[path] === 'set') return this.#checkSet(path)
    this.#expect('superseded value', path, this.#valuesOf([...heads, ...this.#heirs(path)], path))
    const isByFunction = this.#outcome.policy === 'function' && this.#outcome.conflicts.includes(path)
    if (this.#isWhole && this.#isCalm(parentOf(path), path) && !isByFunction && !this.#hasUndoing(path))
      this.#checkWinner(path, heads)
  }

  /**
   * Of two maps that were made apart, one may lose as a whole or be deleted, and its fields go with it. So there, each
   * of the latest edits counts with all of its fields.
   */
  #heirs(field: string): Change[] {
    return [...new Set(['', parentOf(field)])].flatMap((map) => {
      const edits = this.#changes.filter((change) => writes(change, map) && valueAt(change.after, map))
      const made = edits.filter(({ before, decided }) => !decided && !valueAt(before, map))
      return made.some((a) => made.some((b) => !has(a.seen, b) && !has(b.seen, a))) ? unsuperseded(edits) : []
    })
  }

  /** A guess may be out of date, but every plain value in it is one that somebody wrote there. */
  #checkGuess(path: string): void {
    const value = valueAt(this.#outcome.result, path)
    if (value === undefined || ['counter', 'set'].includes(this.#rules[path])) return
    if (path in MAPS) for (const field of MAPS[path]) this.#checkGuess(field)
    else this.#expect('invented value', path, this.#valuesOf(this.#changes, path))
  }

  /** Whether a recent change put back an earlier value. A merge that did not see it in between takes it for no change. */
  #hasUndoing(path: string): boolean {
    return this.#recent.some((change) => isUndoing(change, this.#changes, path))
  }

  #checkMap(path: string, heads: Change[]): void {
    const edits = heads.filter(({ after }) => valueAt(after, path))
    const isThere = valueAt(this.#outcome.result, path) !== undefined
    if (isThere && edits.length === 0) this.#fail('superseded document', path)
    if (!isThere && edits.length > 0 && edits.length === heads.length) this.#fail('lost document', path)
    const isFirm = this.#isWhole && !this.#recent.some(({ decided }) => decided) && (path === '' || this.#isCalm(''))
    const isByPolicy = this.#outcome.policy === 'converge' && (path === '' || !this.#rules['*'])
    const mayBeUndone = [path, ...MAPS[path]].some((part) => this.#hasUndoing(part))
    if (!isThere && edits.length > 0 && isFirm && isByPolicy && !mayBeUndone)
      this.#fail('edit lost to a deletion', path)
    if (!isThere || (this.#outcome.policy === 'function' && this.#outcome.conflicts.includes(path))) return
    // Two maps that conflict as wholes were made apart, and a choice keeps one as that side has it.
    const { ours, theirs, policy, conflicts, result } = this.#outcome
    const isChosen = conflicts.includes(path) && (policy === 'ours' || policy === 'theirs')
    if (
      isChosen &&
      this.#shown(ours, path) &&
      this.#shown(theirs, path) &&
      equal(valueAt(result, path), this.#shown(this.#outcome[policy], path))
    )
      return
    // A deletion that has lost wrote no field, so all the edits that it had seen are still among the heads.
    for (const field of MAPS[path]) this.#check(field)
  }

  #checkWinner(path: string, heads: Change[]): void {
    const { ours, theirs, policy, conflicts } = this.#outcome
    const rule = this.#ruleOf(path)
    const greatest = (changes: Change[], sign = 1): unknown[] => {
      const values = this.#valuesOf(changes, path).filter((value) => value !== undefined)
      return [values.sort((a, b) => sign * (b - a))[0]]
    }
    if (typeof rule === 'string') return this.#expect(`wrong ${rule}`, path, greatest(heads, rule === 'min' ? -1 : 1))
    if (rule) return this.#checkLatest(path, heads, rule.latest)
    if (conflicts.includes(path) && (policy === 'ours' || policy === 'theirs')) {
      const onThatSide = heads.filter((head) => has(this.#outcome[policy].seen, head))
      return this.#expect('wrong side', path, this.#valuesOf(onThatSide, path))
    }
    // Only under `converge` does an edit that has lost once compete again, so a mix of policies may leave it out.
    const shown = heads.filter((head) => this.#isShown(head, path))
    this.#expect('wrong winner', path, [...greatest(heads), ...(this.#outcome.isOrderFree ? [] : greatest(shown))])
    const showsNews = (side: View, other: View): boolean =>
      heads.some((head) => !has(other.seen, head) && equal(valueAt(head.after, path), this.#shown(side, path)))
    const differ = !equal(this.#shown(ours, path), this.#shown(theirs, path))
    if (differ && heads.length === 2 && showsNews(ours, theirs) && showsNews(theirs, ours) && !conflicts.includes(path))
      this.#fail('missed conflict', path)
  }

  /** A value's time may be read from its own change or from any that followed. It loses if it does by every reading. */
  #checkLatest(path: string, heads: Change[], clock: string): void {
    if (heads.length > 2) return
    const { ours, theirs } = this.#outcome
    const timesOf = (head: Change): number[] => {
      const sides = [ours, theirs].filter(({ seen }) => has(seen, head)).map((side) => this.#shown(side, clock))
      const later = this.#changes.filter(({ seen }) => has(seen, head)).map(({ after }) => valueAt(after, clock))
      return [...sides, ...later].map((time) => time ?? -Infinity)
    }
    // One that no side shows has lost already, and need not come back.
    const shown = heads.filter((head) => this.#isShown(head, path))
    const isBeaten = (head: Change): boolean =>
      shown.some((other) => Math.min(...timesOf(other)) > Math.max(...timesOf(head)))
    this.#expect(
      'wrong latest',
      path,
      this.#valuesOf(
        heads.filter((head) => !isBeaten(head)),
        path,
      ),
    )
  }

  #checkCounter(path: string): void {
    if (!this.#hasOneLife(path)) return
    const count = (doc: Doc | undefined): number => valueAt(doc, path) ?? 0
    const edits = this.#recent.filter(({ decided, after }) => !decided && after)
    const sum = edits.reduce((sum, { before, after }) => sum + count(after) - count(before), count(this.#start?.after))
    if (count(this.#outcome.result) !== sum) this.#fail('miscounted', path, [sum])
  }

  #checkSet(path: string): void {
    if (!this.#hasOneLife(path)) return
    const membersOf = (doc: Doc | undefined): number[] => valueAt(doc, path) ?? []
    const members = membersOf(this.#outcome.result)
    if (!equal(members, [...new Set(members)].sort())) this.#fail('set out of order', path)
    for (const member of new Set([...members, ...this.#changes.flatMap(({ after }) => membersOf(after))])) {
      const isIn = (doc: Doc | undefined): boolean => membersOf(doc).includes(member)
      const toggles = this.#recent.filter(
        ({ before, after, decided }) => !decided && after && isIn(before) !== isIn(after),
      )
      const last = toggles.length > 0 ? unsuperseded(toggles) : [this.#start!]
      if (!last.some(({ after }) => isIn(after) === members.includes(member)))
        this.#fail('wrong member', path, [member])
    }
  }

  /** A conflict needs a change on each side that the other has not seen, and no rule that settles it. */
  #checkConflict(path: string): void {
    const { ours, theirs } = this.#outcome
    const isCalm = this.#isCalm(parentOf(path))
    const touching = this.#changes.filter((change) => writes(change, isCalm ? path : ''))
    const rivals = isCalm ? unsuperseded(touching) : touching
    const sawAll = (changes: Change[]) => (side: View) => changes.every((change) => has(side.seen, change))
    // Two sides that each settled one conflict may have settled it differently.
    const bothSettled = [ours, theirs].every(sawAll(touching.filter(({ decided }) => !decided)))
    if (
      [ours, theirs].some(sawAll(rivals)) &&
      !(bothSettled && !equal(this.#shown(ours, path), this.#shown(theirs, path)))
    )
      this.#fail('false conflict', path)
    if (isCalm && (path in MAPS ? this.#isCalm(path) : typeof this.#ruleOf(path) === 'string'))
      this.#fail('needless conflict', path)
  }

  /** Whether the map has been there throughout the recent changes, and no merge has decided it or `field`. */
  #isCalm(map: string, field = map): boolean {
    return this.#recent.every(
      ({ before, after, decided }) =>
        valueAt(after, map) && (decided ? !decided.some((path) => isWithin(field, path)) : valueAt(before, map)),
    )
  }

  /** Whether no recent change has made the document anew, or decided `field`. Any deletion has lost, since it is there. */
  #hasOneLife(field: string): boolean {
    return this.#recent.every(({ before, decided }) =>
      decided ? !decided.some((path) => isWithin(field, path)) : before,
    )
  }

  #ruleOf(path: string) {
    return this.#rules[path] ?? this.#rules['*']
  }

  #shown(side: View, path: string) {
    return valueAt(side.docs[this.#outcome.id], path)
  }

  #isShown({ after }: Change, path: string): boolean {
    const { ours, theirs } = this.#outcome
    return [ours, theirs].some((side) => equal(this.#shown(side, path), valueAt(after, path)))
  }

  #valuesOf(changes: Change[], path: string) {
    return changes.map(({ after }) => valueAt(after, path))
  }

  #expect(kind: string, path: string, allowed: unknown[]): void {
    if (!allowed.some((value) => equal(value, valueAt(this.#outcome.result, path)))) this.#fail(kind, path, allowed)
  }

  #fail(kind: string, path: string, allowed?: unknown[]): never {
    const { id, ours, theirs, result, conflicts } = this.#outcome
    throw new Violation(kind, { id, path, allowed, ours: ours.docs[id], theirs: theirs.docs[id], result, conflicts })
  }
}
