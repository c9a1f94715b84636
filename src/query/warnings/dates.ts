/** Dates are strings and compare as text, which is the order of time only among dates that are spelt alike. */

/** Where a comparison divides the values: `$gte` and `$lt` just before its operand, `$gt` and `$lte` just after. */
export type Edge = 'before' | 'after' | 'equal' | 'prefix' | 'pattern'

const ISO = /^(\d{4}-\d\d-\d\d)(?:([T ])(\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?)(Z|[+-]\d\d:?\d\d)?)?$/
const YEAR_OR_MONTH = /^\d{4}(-\d\d)?$/
const MONTH = '(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*'
const NOT_ISO = new RegExp(
  String.raw`^(\d\d?[/.-]\d\d?[/.-]\d{4}|\d\d?/\d\d?/\d\d|\d{4}[/-]\d\d?[/-]\d\d?|(\w{3},? )?(${MONTH} \d\d?,?|\d\d? ${MONTH}) \d{4})\b`,
  'i',
)
/** Such as `20240301`. Stored text like this may be any code, but beside dates it is a date. */
const UNSEPARATED = /^\d{4}(0[1-9]|1[0-2])(\d\d)?(T\d{4,6}Z?)?$/
const LONGEST_DATE = 80

interface IsoDate {
  /** Between the day and the time. Like `time` and `zone`, it is empty if the date has none. */
  separator: string
  time: string
  zone: string
  /** In milliseconds. A date without a zone counts as UTC. */
  offset: number
  instant: number
}

function parseIso(text: string): IsoDate | undefined {
  const match = ISO.exec(YEAR_OR_MONTH.test(text) ? `${text}-01-01`.slice(0, 10) : text)
  if (!match) return undefined
  const [, day, separator = '', time = '', zone = ''] = match
  const minutes = zone.length > 1 ? Number(zone.slice(1, 3)) * 60 + Number(zone.slice(-2)) : 0
  const offset = minutes * (zone[0] === '-' ? -60_000 : 60_000)
  const instant = Date.parse(`${day}T${time.slice(0, 12) || '00:00'}Z`) - offset
  return Number.isNaN(instant) ? undefined : { separator, time, zone, offset, instant }
}

/** A name that dates share if they are spelt alike, or undefined for text that is no date. */
export function spellingOf(text: string): string | undefined {
  if (text.length > LONGEST_DATE) return undefined
  const match = ISO.exec(text)
  if (!match) return NOT_ISO.test(text) ? 'not ISO' : undefined
  const [, , separator = '', time = '', zone = ''] = match
  return `${separator}${time.length}${zone}`
}

/** The milliseconds since 1970 of an ISO 8601 day or time. */
export function instantOf(text: string): number | undefined {
  return ISO.test(text) ? parseIso(text)?.instant : undefined
}

/** An instant in the spelling of the date `model`, if that is ISO 8601 and the year has four digits. */
export function spellLike(instant: number, model: string): string | undefined {
  const like = parseIso(model)
  const local = like && (new Date(instant + like.offset).toJSON() as string | null)
  if (!like || local?.length !== 24) return undefined
  const time = local.slice(11, 23).padEnd(like.time.length, '0').slice(0, like.time.length)
  return `${local.slice(0, 10)}${like.separator}${time}${like.zone}`
}

/** What to write instead, if comparing `text` with dates spelt like `model` does not compare their times. */
export function dateAdvice(text: string, edge: Edge, model: string): string | undefined {
  if (edge === 'pattern' || text.length > LONGEST_DATE) return undefined
  const given = parseIso(text)
  const stored = parseIso(model)
  if (!stored)
    return edge !== 'prefix' && ISO.test(text) ? 'those do not sort by time, so store them in ISO 8601' : undefined
  if (UNSEPARATED.test(text)) return 'spell it as they are, with hyphens'
  if (!given) return edge !== 'prefix' && NOT_ISO.test(text) ? 'spell it as they are, year first' : undefined
  const respelt = spellLike(given.instant, model)
  if (edge === 'prefix' || respelt === undefined || respelt === text) return undefined
  const write = `write ${JSON.stringify(respelt)}`
  if (respelt.startsWith(text)) {
    // The start of a date is below every date that starts so.
    if (edge === 'before') return undefined
    if (edge === 'equal') return `${write}, or {"$prefix": ${JSON.stringify(text)}} for all that start so`
    return `those that start with it are greater, so use $lt or $gte with the next one, or ${write} for its first instant`
  }
  if (edge === 'equal') return write
  if (stored.time === '') return edge === 'before' && parseIso(respelt)?.instant === given.instant ? write : undefined
  if (given.offset !== stored.offset || given.separator !== stored.separator) return write
  // Only the ends differ, so the text is on one side of all dates within its last unit. A reading of the clock, which
  // is seldom a whole minute, means to divide nothing so fine.
  if (given.time.length >= stored.time.length && given.instant % 60_000 !== 0) return undefined
  return text > respelt === (edge === 'before') ? write : undefined
}
