/** Notices a `$text` search that is written as for a search engine. */
import { type Condition, partsOf } from '../filter/condition.js'

const HABITS: [RegExp, string][] = [
  [/(^|\s)-\S/, 'a minus excludes no word; use $not for that'],
  [/\sOR\s/, 'OR is a word like any other; use $or for alternatives'],
  [/(^|\s)\*\S/, 'a star matches only the end of a word, as in lam*'],
  [/"[^"]+\s[^"]+"/, 'quotes make no phrase, so the words match in any order'],
]

export function searchWarnings(condition: Condition): string[] {
  if (condition.kind !== 'pattern') return partsOf(condition).flatMap(searchWarnings)
  const { source, flags, place } = condition.pattern
  return flags === undefined
    ? HABITS.flatMap(([habit, advice]) => (habit.test(source) ? `${place}: ${advice}` : []))
    : []
}
