/** Warnings for a column that may not have been read as its author meant. */
import { option } from '../../base/errors.js'
import { excerpt } from '../../codec/json/explain.js'
import type { Column, Witness } from './column.js'
import type { TableProfile } from './profile.js'
import { COMMA, DATE, kindOf, NUMBER, POINT, readingsOf } from './readings.js'

/** For a column whose kind was not declared, and that is read under `reading`. */
export function doubtsOf(column: Column, reading: number, profile: TableProfile): string[] {
  const { doubtful, shortYear, unsortedTime } = column
  const doubts = [
    reading === 0 && whyText(column, profile),
    reading & NUMBER &&
      doubtful &&
      `${holds(column, doubtful)}, which is read as a number but may be a code, or one that a spreadsheet has ` +
        `shortened; ${declaring(column, 'string')} keeps the text`,
    reading & DATE &&
      shortYear &&
      `${holds(column, shortYear)}, whose year is taken to lie between 1930 and 2029; ` +
        `${declaring(column, 'ymd')} reads the year first, and ${declaring(column, 'string')} keeps the text`,
    reading & DATE &&
      unsortedTime &&
      `${holds(column, unsortedTime)}, whose time zone or precision differs from that of the times above, so the ` +
        `column may not sort by time; write all in one form, or accept that with ${declaring(column, 'date')}`,
  ]
  return doubts.filter((doubt) => typeof doubt === 'string')
}

/** A warning for a column of text that was probably meant to hold values. */
function whyText(column: Column, { hasBareCell }: TableProfile): string | undefined {
  const { odd, placeholder, quotedValue, values, valuesBelowOdd, readings } = column
  if (!odd) {
    if (values === 0 || readings === 0) return undefined
    const asValues = declaring(column, kindOf(readings))
    if (placeholder) return `${holds(column, placeholder)}, so it is text; ${asValues} leaves such cells out`
    // Digits in quotes, where other cells have none, are most likely a code.
    if (!quotedValue || (hasBareCell && /^\d+$/.test(quotedValue.text))) return undefined
    return `${holds(column, quotedValue)} in quotes that it does not need, so it is text; ${asValues} reads the values`
  }
  // Codes and telephone numbers are text by design.
  if (/^[-+]?[\d ]+$/.test(odd.text)) return undefined
  if (/[%(\p{Sc}]|-$|^\+\d+[.,]\d\d?$/u.test(odd.text) && readingsOf(odd.text, NUMBER, true)) {
    return `${holds(column, odd)}, so it is text; ${declaring(column, 'number')} reads amounts and percentages`
  }
  const advice = `${declaring(column, 'KIND')} settles it, where KIND is string, number, boolean or date`
  if (values >= (/^\d+([./-])\d+\1\d+$/.test(odd.text) ? 1 : 2)) {
    return `${holds(column, odd)}, unlike the ${values} value${values > 1 ? 's' : ''} above, so it is text; ${advice}`
  }
  if (valuesBelowOdd < 2) return undefined
  const header = values === 0 ? `if that line is the header, use ${option('headerRow', odd.line)}; otherwise ` : ''
  return `${holds(column, odd)}, unlike the values below, so it is text; ${header}${advice}`
}

export function holds({ name }: Column, { text, line }: Witness): string {
  return `column ${JSON.stringify(name)} holds ${excerpt(text)} on line ${line}`
}

/** How to give the column a kind. */
export function declaring({ name }: Column, kind: string): string {
  return option('types', { [name]: kind })
}

/** A warning if a comma such as that of `2,4` is read as a decimal mark, and the file gives little reason to. */
export function doubtOfComma(column: Column, numbers: Column[], delimiter: string): string | undefined {
  const { comma } = column
  if (!comma) return undefined
  const pointed = numbers.find(({ readings }) => readings === POINT)
  const vouches = (other: Column): boolean =>
    other !== column && (other.hasSureComma || other.declared === COMMA || 2 * other.commas > other.values)
  if (!pointed && (delimiter === ';' || column.hasSureComma || numbers.some(vouches))) return undefined
  const though = pointed ? `column ${JSON.stringify(pointed.name)} has decimal points` : 'nothing else shows one'
  return (
    `${holds(column, comma)}, which is read as having a decimal comma, though ${though}; ` +
    `${declaring(column, 'string')} keeps the text, and ${declaring(column, 'decimal-comma')} accepts the number`
  )
}
