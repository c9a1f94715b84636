/** Warnings for a column that may not have been read as its author meant. */
import { excerpt } from '../../codec/json/explain.js'
import type { Column, Witness } from './column.js'
import type { TableProfile } from './profile.js'
import { DATE, kindOf, NUMBER, readingsOf } from './readings.js'

/** For a column whose kind was not declared, and that is read under `reading`. */
export function doubtsOf(column: Column, reading: number, profile: TableProfile): string[] {
  const { doubtful, shortYear, unsortedTime } = column
  const doubts = [
    reading === 0 && whyText(column, profile),
    reading & NUMBER &&
      doubtful &&
      `${holds(column, doubtful)}, which is read as a number but may be a code, or one that a spreadsheet has ` +
        `shortened; ${flag(column, 'string')} keeps the text`,
    reading & DATE &&
      shortYear &&
      `${holds(column, shortYear)}, whose year is taken to lie between 1930 and 2029; ` +
        `${flag(column, 'ymd')} reads the year first, and ${flag(column, 'string')} keeps the text`,
    reading & DATE &&
      unsortedTime &&
      `${holds(column, unsortedTime)}, whose time zone or precision differs from that of the times above, so the ` +
        `column may not sort by time; write all in one form, or accept that with ${flag(column, 'date')}`,
  ]
  return doubts.filter((doubt) => typeof doubt === 'string')
}

/** A warning for a column of text that was probably meant to hold values. */
function whyText(column: Column, { hasBareCell }: TableProfile): string | undefined {
  const { odd, placeholder, quotedValue, values, valuesBelowOdd, readings } = column
  if (!odd) {
    if (values === 0) return undefined
    const asValues = flag(column, kindOf(readings))
    if (placeholder) return `${holds(column, placeholder)}, so it is text; ${asValues} leaves such cells out`
    // Digits in quotes, where other cells have none, are most likely a code.
    if (!quotedValue || (hasBareCell && /^\d+$/.test(quotedValue.text))) return undefined
    return `${holds(column, quotedValue)} in quotes that it does not need, so it is text; ${asValues} reads the values`
  }
  // Codes and telephone numbers are text by design.
  if (/^[-+]?[\d ]+$/.test(odd.text)) return undefined
  if (/[%(\p{Sc}]|-$|^\+\d+[.,]\d\d?$/u.test(odd.text) && readingsOf(odd.text, NUMBER, true)) {
    return `${holds(column, odd)}, so it is text; ${flag(column, 'number')} reads amounts and percentages`
  }
  const advice = `${flag(column, 'KIND')} settles it, where KIND is string, number, boolean or date`
  if (values >= (/^\d+([./-])\d+\1\d+$/.test(odd.text) ? 1 : 2)) {
    return `${holds(column, odd)}, unlike the ${values} value${values > 1 ? 's' : ''} above, so it is text; ${advice}`
  }
  if (valuesBelowOdd < 2) return undefined
  const header = values === 0 ? `if that line is the header, use --header-row ${odd.line}; otherwise ` : ''
  return `${holds(column, odd)}, unlike the values below, so it is text; ${header}${advice}`
}

export function holds({ name }: Column, { text, line }: Witness): string {
  return `column ${JSON.stringify(name)} holds ${excerpt(text)} on line ${line}`
}

/** The flag that gives the column a kind, quoted for a shell. */
export function flag({ name }: Column, kind: string): string {
  const value = `${name}:${kind}`
  return `--type ${/^[\p{L}\d_.:-]+$/u.test(value) ? value : `'${value.replaceAll("'", "'\\''")}'`}`
}
