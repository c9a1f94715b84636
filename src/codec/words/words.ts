/** Divides text into words, as docs/format.md defines them. Roots depend on the rule, so it can never change. */
import { foldText } from '../fold/fold.js'
import { PACKED_CLASSES } from './classes.js'

/** Separator, letter or digit, the same of a script without spaces, mark, and ignored. */
type Class = 'S' | 'L' | 'U' | 'M' | 'I'

/** Folded text between separators. */
export interface Run {
  text: string
  /** In a script without spaces: its characters, each with its marks. */
  characters?: string[]
}

/** An index holds no more code points of a word than this. */
const KEPT_LENGTH = 64
const NOT_ASCII = /[\x80-\uffff]/

let classes: string | undefined

export function classOf(point: string): Class {
  classes ??= PACKED_CLASSES.replace(/([A-Z])([\da-z]+)\n?|\n/g, (_, name: string = '', length: string = '0') =>
    name.repeat(parseInt(length, 36)),
  )
  return classes[point.codePointAt(0)!] as Class
}

export function runsOf(text: string): Run[] {
  if (!NOT_ASCII.test(text)) return (text.toLowerCase().match(/[a-z\d]+/g) ?? []).map((word) => ({ text: word }))
  // Separators go first, or a sign that folds to letters, as ™ does, would join the word before it.
  let kept = ''
  for (const point of text) {
    const kind = classOf(point)
    if (kind !== 'I') kept += kind === 'S' ? ' ' : point
  }
  const runs: Run[] = []
  let run: Run | undefined
  for (const point of foldText(kept)) {
    const kind = classOf(point)
    if (kind === 'S') run = undefined
    else if (kind === 'M' && run) {
      run.text += point
      if (run.characters) run.characters[run.characters.length - 1] += point
    } else if (kind === 'L' || kind === 'U') {
      if (!run || (kind === 'U') !== Boolean(run.characters))
        runs.push((run = kind === 'U' ? { text: '', characters: [] } : { text: '' }))
      run.text += point
      run.characters?.push(point)
    }
  }
  return runs
}

/** Each character with the next. */
export function pairsOf(characters: readonly string[]): string[] {
  return characters.slice(1).map((character, i) => characters[i] + character)
}

/** The words under which an index files the text. Some may repeat. */
export function wordsOf(text: string): string[] {
  const words: string[] = []
  for (const run of runsOf(text)) {
    if (!run.characters) words.push(shortened(run.text))
    else for (const word of run.characters.concat(pairsOf(run.characters))) words.push(shortened(word))
  }
  return words
}

/** As much of a word as an index holds. */
export function shortened(word: string): string {
  return word.length <= KEPT_LENGTH ? word : [...word.slice(0, 2 * KEPT_LENGTH)].slice(0, KEPT_LENGTH).join('')
}

/** Whether no longer word has the same entries in an index. */
export function isKeptApart(word: string): boolean {
  return word.length < KEPT_LENGTH
}
