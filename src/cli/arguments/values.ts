/** Arguments and the values of flags, from text. A mistake in one is wrong usage. */
import { statSync } from 'node:fs'
import { InvalidArgumentError } from 'commander'
import { CID, type Doc, type Key, parseJson, ProllyError, stringifyJson, type Value } from '../../node.js'
import { wrongUsage } from '../terminal/failure.js'
import { readText } from '../terminal/input.js'
import { pathIn } from './paths.js'

const SAMPLE = '{"price":4}'
const MAX_OBJECT_BYTES = 64 * 2 ** 20

/** What was read from standard input or a pipe, by the argument that named it. */
const readOnce = new Map<string, Doc>()

export type SortFields = [string, 1 | -1][]

export function parseWhole(text: string): number {
  if (/^\d+$/.test(text) && Number.isSafeInteger(Number(text))) return Number(text)
  throw new InvalidArgumentError('Give a whole number, zero or more.')
}

export function parseSize(text: string): number {
  const match = /^(\d+)(?:([kmgt])(?:i?b)?)?$/i.exec(text)
  if (!match) throw new InvalidArgumentError('Give a number of bytes, such as 4096, 512M or 2G.')
  return Number(match[1]) * 1024 ** ' kmgt'.indexOf(match[2]?.toLowerCase() ?? ' ')
}

export function parseCid(text: string): CID {
  const cid = cidIn(text)
  if (!cid) throw new InvalidArgumentError('Give a CID, such as the one that "prollydb root" prints.')
  return cid
}

export function cidIn(text: string): CID | undefined {
  try {
    return CID.parse(text)
  } catch {
    return undefined
  }
}

/** Splits at commas; `\,` is a comma in a name. A flag that is repeated adds to its `earlier` fields. */
export function parseFields(text: string, earlier: string[] = []): string[] {
  const fields = ['']
  for (const [token] of text.matchAll(/\\.|./gs)) {
    if (token === ',') fields.push('')
    else fields[fields.length - 1] += token === '\\,' ? ',' : token
  }
  if (fields.includes('')) throw wrongUsage(`"${text}" has an empty field name; separate names by commas, as in a,b`)
  return [...earlier, ...fields]
}

/** A name that could be a misspelt direction needs a direction after it, since sorting by a missing field is no error. */
export function parseSort(text: string, earlier: SortFields = []): SortFields {
  const fields = parseFields(text).map((field): SortFields[number] => {
    const match = /^(.+):(asc|desc)$/is.exec(field)
    if (match) return [match[1], match[2].toLowerCase() === 'desc' ? -1 : 1]
    if (/^-|:|\s(asc|desc)$/i.test(field))
      throw new InvalidArgumentError('Write each field as FIELD, FIELD:asc or FIELD:desc.')
    return [field, 1]
  })
  return [...earlier, ...fields]
}

function parseObject(text: string, name: string, sample = SAMPLE): Doc {
  return objectIn(text, name, `a JSON object in single quotes, such as '${sample}'`)
}

export function objectIn(text: string, name: string, example: string): Doc {
  let value: Value
  try {
    value = parseJson(text)
  } catch (error) {
    throw error instanceof ProllyError ? wrongUsage(`${name}: ${error.message}; give ${example}`) : error
  }
  if (value && Object.getPrototypeOf(value) === Object.prototype) return value as Doc
  throw wrongUsage(`${name} must be ${example}`)
}

/** `@FILE` stands for the text of that file, and `@-` for standard input. */
export async function readObject(text: string, name: string, sample?: string): Promise<Doc> {
  if (!text.startsWith('@')) return parseObject(text, name, sample)
  const path = pathIn(text.slice(1), name)
  if (path === '') throw wrongUsage(`${name}: give a file after @, or @- for standard input`)
  const content = await readText(path, MAX_OBJECT_BYTES, `${name} is limited to 64 MiB of JSON`)
  const place = `${name} in ${path === '-' ? 'standard input' : path}`
  const object = objectIn(content, place, `one JSON object, such as ${sample ?? SAMPLE}`)
  if (!canReadAgain(path)) readOnce.set(text, object)
  return object
}

/** The name of a descriptor means something else in the next process, even if it leads to a file in this one. */
function canReadAgain(path: string): boolean {
  if (path === '-' || /^\/(dev\/(stdin$|fd\/)|proc\/)/.test(path)) return false
  return statSync(path, { throwIfNoEntry: false })?.isFile() ?? false
}

/** An argument that `readObject` has read, in a form that another command can be given. */
export function withoutInput(text: string): string {
  const object = readOnce.get(text)
  return object ? stringifyJson(object) : text
}

export function readFilter(text = '{}'): Promise<Doc> {
  return readObject(text, 'FILTER')
}

/**
 * Each part of a key is JSON if it reads as JSON, and otherwise the text itself. The rule does not look at the data, so
 * that `get` and `verify --get` ask the same question.
 */
export function parseKey(parts: string[]): Key {
  const values = parts.map((text) => {
    try {
      return text === text.trim() ? parseJson(text) : text
    } catch (error) {
      if (error instanceof ProllyError) return text
      throw error
    }
  })
  return values.length === 1 ? values[0] : values
}

/** For a flag that may be repeated. */
export function appended(value: string, earlier: string[] = []): string[] {
  return [...earlier, value]
}
