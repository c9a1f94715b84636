import { invalidArgument, option } from '../../base/errors.js'
import { didYouMean } from '../../base/suggest.js'
import { isMap } from '../../codec/value.js'
import type { CsvOptions } from '../input/options.js'
import { KINDS } from './readings.js'

/** One mark of ASCII punctuation, or nothing. */
const MARK = /^[!-/:-@[-`{-~]?$/

export function checkCsvOptions({ delimiter, quote, escape, shortRows, headerRow, header, types }: CsvOptions): void {
  if (delimiter !== undefined && !(typeof delimiter === 'string' && /^[^"\r\n\ufeff]{1,8}$/.test(delimiter))) {
    throw invalidArgument('{ delimiter } must be a character other than a quote or a line end')
  }
  for (const [name, mark] of Object.entries({ quote, escape })) {
    if (mark === undefined) continue
    if (typeof mark !== 'string' || !MARK.test(mark) || (mark !== '' && (delimiter ?? ',;|').includes(mark))) {
      throw invalidArgument(`${option(name)} must be one ASCII punctuation mark other than the delimiter, or empty`)
    }
  }
  if (headerRow !== undefined && !(Number.isInteger(headerRow) && headerRow >= 1)) {
    throw invalidArgument('{ headerRow } must be the number of a line, counted from 1')
  }
  for (const [name, value] of Object.entries({ header, shortRows })) {
    if (value !== undefined && typeof value !== 'boolean') throw invalidArgument(`the ${name} option must be a boolean`)
  }
  if (types !== undefined) checkTypes(types)
}

export function checkTypes(types: Record<string, string>): void {
  if (!isMap(types)) throw invalidArgument('{ types } must map the names of columns to kinds')
  for (const kind of Object.values(types)) {
    if (KINDS.has(kind)) continue
    const advice = didYouMean(String(kind), KINDS.keys()) || `; use one of ${[...KINDS.keys()].join(', ')}`
    throw invalidArgument(`{ types } does not know the kind ${JSON.stringify(kind)}${advice}`)
  }
}
