/** Reads the typed parts of a question. The library checks what they mean. */
import { type Filter, parseJson, UsageError } from '../../main.js'
import type { Paging, Question } from '../messages.js'
import { messageOf } from '../wording.js'

export const PAGE_SIZE = 25

export function badQuestion(message: string): UsageError {
  return new UsageError('INVALID_QUERY', message)
}

export function matchOf({ filter, fold }: Question): { filter: Filter; fold: boolean } {
  return { filter: parsed('filter', filter, parseJson) as Filter, fold: fold !== undefined }
}

export function sortOf({ sort }: Question): [string, 1 | -1][] {
  const value = parsed('sort', sort, parseInOrder, '; a sort looks like {"price": -1}')
  const entries = (): unknown[] => Object.entries(value ?? {}).map(([name, way]) => [name.slice(1), way as unknown])
  const pairs = Array.isArray(value) ? (value as unknown[]) : entries()
  if (typeof value !== 'object' || !pairs.every(Array.isArray)) throw badQuestion('a sort looks like {"price": -1}')
  return pairs as [string, 1 | -1][]
}

export function pageOf({ page = '1' }: Question): Pick<Paging, 'page' | 'skipped'> {
  if (!/^[1-9]\d{0,11}$/.test(page)) throw badQuestion('the page must be a whole number, 1 or more')
  return { page: Number(page), skipped: (Number(page) - 1) * PAGE_SIZE }
}

/** Puts a mark before each name, since `JSON.parse` moves those like "2020" to the front, and `parseJson` sorts them all. */
function parseInOrder(text: string): unknown {
  // So that an error is about what was typed.
  JSON.parse(text)
  return JSON.parse(
    text.replace(/"((?:[^"\\]|\\.)*")(\s*:)?/g, (all, rest: string, colon) => (colon ? `"_${rest}:` : all)),
  )
}

function parsed(name: string, text: string | undefined, parse: (text: string) => unknown, advice = ''): unknown {
  try {
    return parse(text?.trim() || '{}')
  } catch (error) {
    throw badQuestion(`the ${name} is not valid JSON: ${messageOf(error)}${advice}`)
  }
}
