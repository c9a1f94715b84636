/** Finds the documents that have several words: each word's entries leap to the furthest id that another has reached. */
import type { Awaitable } from '../../base/awaitable.js'
import { toUtf8 } from '../../base/text.js'
import type { Ordering } from '../../index/index.js'
import type { CollectionView, LeafScan } from '../../index/view.js'
import { leafOf } from '../../tree/lone-leaf.js'
import type { Node } from '../../tree/node.js'
import type { KeyRange } from '../../tree/tree.js'
import type { Term } from '../filter/condition.js'
import type { QueryContext } from '../query.js'
import { rangeOfWord } from './entries.js'
import { BEFORE_ALL, compareIds, type Id, type IdCursor, wordIn } from './ids.js'
import { openWord, type WordCursor } from './word-cursor.js'

/** A prefix of more words than this narrows nothing, and is left to the check of each document. */
const MAX_COMPLETIONS = 32

/** The first term's entries in a range, without those whose documents lack another term. Forward only. */
export class LeapingScan implements LeafScan {
  leaf: Node
  from = 0
  to = 0
  readonly #task: QueryContext['task']
  readonly #lead: WordCursor
  readonly #cursors: IdCursor[]
  #target = BEFORE_ALL
  /** How many of the cursors, from the first, are on the target. */
  #agreed = 0

  /** Each term has the range of its entries. */
  constructor({ view, task }: QueryContext, index: Ordering, terms: readonly Term[], ranges: readonly KeyRange[]) {
    this.leaf = view.tree.root
    this.#task = task
    this.#cursors = terms.map(({ word, isPrefix }, i) =>
      isPrefix ? new PrefixCursor(view, index, ranges[i]) : openWord(view, index, toUtf8(word), ranges[i]),
    )
    this.#lead = this.#cursors[0] as WordCursor
  }

  /** One entry at a time, so that nothing is read beyond the last match that is wanted. */
  next(): Awaitable<boolean> {
    while (this.#agreed < this.#cursors.length) {
      const cursor = this.#cursors[this.#agreed]
      const waiting = this.#task?.step(1) ? this.#task.pause() : undefined
      const seeking = waiting ?? cursor.seek(this.#target)
      if (seeking) return seeking.then(() => this.next())
      if (!cursor.id) return false
      this.#agreed = this.#agreed === 0 || compareIds(cursor.id, this.#target) === 0 ? this.#agreed + 1 : 0
      this.#target = cursor.id
    }
    this.leaf = leafOf(this.#lead.keys.keyOf(this.#target))
    this.from = 0
    this.to = 1
    this.#lead.pass()
    this.#agreed = 0
    return true
  }
}

/** The ids of all the words that start with a prefix; or every id, if those words are too many. */
class PrefixCursor implements IdCursor {
  id: Id | undefined
  readonly #view: CollectionView
  readonly #index: Ordering
  readonly #range: KeyRange
  #words: WordCursor[] | undefined

  constructor(view: CollectionView, index: Ordering, range: KeyRange) {
    this.#view = view
    this.#index = index
    this.#range = range
  }

  seek(target: Id): Awaitable<void> {
    if (!this.#words) return this.#findWords()
    if (this.#words.length > MAX_COMPLETIONS) return void (this.id = target)
    this.id = undefined
    for (const word of this.#words) {
      const waiting = word.seek(target)
      if (waiting) return waiting
      if (word.id && (!this.id || compareIds(word.id, this.id) < 0)) this.id = word.id
    }
  }

  async #findWords(): Promise<void> {
    const words: WordCursor[] = []
    for (let { start } = this.#range; words.length <= MAX_COMPLETIONS;) {
      const scan = this.#view.scan(this.#index, { start, end: this.#range.end }, false)
      if (!(await scan.next())) break
      const word = wordIn(this.#index, scan.leaf.key(scan.from))
      const entries = rangeOfWord(this.#index, word)
      words.push(openWord(this.#view, this.#index, word, entries))
      start = entries.end
    }
    this.#words = words
  }
}
