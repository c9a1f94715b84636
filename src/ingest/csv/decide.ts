/** Gives each column one reading, once all of its cells are seen. */
import { placed } from '../../base/errors.js'
import { excerpt, invalidInput } from '../../codec/json/explain.js'
import type { DetectedTable } from '../input/options.js'
import type { Column, Witness } from './column.js'
import { declaring, doubtOfComma, doubtsOf, holds } from './doubts.js'
import type { TableProfile } from './profile.js'
import { COMMA, DATE, DMY, firstOf, kindOf, MDY, NUMBER, POINT } from './readings.js'

/** How the cells of a column become values. */
export interface Field {
  name: string
  /** Zero for text. */
  reading: number
  declared: boolean
  /** Whether the cells can be read as JSON or stored as they are, without being decoded. */
  isPlain: boolean
  /** Whether `""` is the empty string, rather than a missing field. */
  keepsEmpty: boolean
}

export interface Decision {
  fields: Field[]
  columns: DetectedTable['columns']
  warnings: string[]
}

const SPELLINGS: Record<number, [kind: string, words: string]> = {
  [POINT]: ['decimal-point', 'decimal point'],
  [COMMA]: ['decimal-comma', 'decimal comma'],
  [DMY]: ['dmy', 'day first'],
  [MDY]: ['mdy', 'month first'],
}

/** Throws if a column can be read in two ways and nothing in the file says which. */
export function decide(profile: TableProfile, file: string | undefined): Decision {
  const decision: Decision = { fields: [], columns: [], warnings: [] }
  const { warnings } = decision
  const typed = new Set(profile.columns.filter((column) => !isText(column, profile)))
  const numbers = [...typed].filter(({ readings }) => readings === POINT || readings === COMMA)
  let shown = 0
  for (const { readings } of typed) if (readings === firstOf(readings)) shown |= readings

  for (const column of profile.columns) {
    const { name } = column
    const declared = column.declared !== undefined
    let reading = typed.has(column) ? column.readings : 0
    if (reading !== firstOf(reading) && column.ambiguous) {
      reading = settle(column, column.ambiguous, { shown, delimiter: profile.delimiter, file, warnings })
    }
    reading = firstOf(reading)
    // `1.234` is spelled as in JSON, but with a decimal comma it means another number.
    const isPlain = column.isPlain && !(reading === COMMA && column.ambiguous)
    const keepsEmpty = reading === 0 && column.hasEmptyQuotes && profile.quotesMarkText
    decision.fields.push({ name, reading, declared, isPlain, keepsEmpty })

    const isEmpty = !column.hasText && !keepsEmpty
    const renamed = profile.renamed.get(column)
    if (renamed && isEmpty) continue
    const spelling = isPlain ? undefined : SPELLINGS[reading]?.[1]
    decision.columns.push({ name, kind: isEmpty ? 'empty' : kindOf(reading), ...(spelling && { spelling }) })
    if (renamed) warnings.push(renamed)
    if (declared) continue
    warnings.push(...doubtsOf(column, reading, profile))
    const doubt = reading === COMMA && column.readings === COMMA && doubtOfComma(column, numbers, profile.delimiter)
    if (doubt) warnings.push(doubt)
  }
  return decision
}

function isText(column: Column, { quotesMarkText }: TableProfile): boolean {
  if (column.declared !== undefined) return column.declared === 0
  if (column.readings === 0 || column.values === 0 || column.placeholder || column.isLookAlike) return true
  // A date in ISO 8601 is stored as the same text either way.
  return (
    quotesMarkText &&
    column.quotedValue !== undefined &&
    !column.hasBareValue &&
    !(column.readings & DATE && column.isPlain)
  )
}

interface Context {
  /** The readings that other columns can only have. */
  shown: number
  delimiter: string
  file: string | undefined
  warnings: string[]
}

function settle(column: Column, cell: Witness, { shown, delimiter, file, warnings }: Context): number {
  const [one, other] = column.readings & NUMBER ? [POINT, COMMA] : [DMY, MDY]
  const hint = shown & (one | other)
  const isJson = one === POINT && column.isPlain
  if (isJson && (hint === POINT || (hint !== COMMA && delimiter === ','))) return POINT
  const reading = hint === one || hint === other ? hint : isJson && delimiter !== ';' ? POINT : 0
  if (reading === 0) {
    const choices = [one, other].map((choice) => declaring(column, SPELLINGS[choice][0])).join(', ')
    const ways = one === POINT ? 'a decimal mark or a thousands separator' : 'the day or the month first'
    const message =
      `column ${JSON.stringify(column.name)} holds ${excerpt(cell.text)}, which may have ${ways}; ` +
      `say which with ${choices} or ${declaring(column, 'string')}`
    throw placed(invalidInput(message), { file, line: cell.line })
  }
  warnings.push(
    `${holds(column, cell)}, which is read as "${SPELLINGS[reading][1]}"${reading === hint ? ' like other columns' : ''}; ` +
      `if that is wrong, use ${declaring(column, SPELLINGS[one + other - reading][0])}`,
  )
  return reading
}
