/** What the operand of `$text` asks for. */
import { LimitError, UsageError } from '../../base/errors.js'
import { fromUtf8 } from '../../base/text.js'
import { isKeptApart, pairsOf, type Run, runsOf, shortened } from '../../codec/words/words.js'
import type { Pattern, Term } from './condition.js'

/** For all the searches of one filter, since each word is looked for in each value. */
const MAX_CHARACTERS = 4096

interface Wanted extends Run {
  isPrefix: boolean
}

export function compileSearches(searches: readonly Pattern[]): void {
  if (searches.reduce((sum, { source }) => sum + source.length, 0) > MAX_CHARACTERS)
    throw new LimitError('the $text searches of a filter are limited to 4,096 characters in all')
  for (const search of searches) {
    const wanted = parseSearch(search.source)
    if (wanted.length === 0)
      throw new UsageError('INVALID_QUERY', `${search.place}: it needs a word, of letters or digits`)
    search.terms = []
    for (const one of wanted) addTerms(search.terms, one)
    search.test = (bytes): boolean => {
      const runs = runsOf(fromUtf8(bytes) ?? '')
      return wanted.every((one) => runs.some((run) => holds(run, one)))
    }
  }
}

/** A star makes a prefix of the word that it touches. Elsewhere it is a separator like any other. */
function parseSearch(source: string): Wanted[] {
  const wanted: Wanted[] = []
  const parts = source.split('*')
  for (let i = 0; i < parts.length; i++) {
    const runs = runsOf(parts[i])
    // A letter in the star's place would go on with the last word only if nothing parts them.
    const isStarred = i < parts.length - 1 && runsOf(`${parts[i]}a`).length === runs.length
    for (const run of runs)
      wanted.push({ text: run.text, characters: run.characters, isPrefix: isStarred && run === runs.at(-1) })
  }
  return wanted
}

function holds({ text, characters }: Run, wanted: Wanted): boolean {
  const sought = wanted.characters
  if (!sought) return wanted.isPrefix ? text.startsWith(wanted.text) : text === wanted.text
  return characters !== undefined && ` ${characters.join(' ')} `.includes(` ${sought.join(' ')} `)
}

function addTerms(terms: Term[], { text, characters, isPrefix }: Wanted): void {
  // Pairs may all be there without being next to each other.
  const words = characters && characters.length > 2 ? pairsOf(characters) : [text]
  for (const word of words) terms.push({ word: shortened(word), isPrefix, decides: word === text && isKeptApart(word) })
}
