/** The paths at which a handle takes and gives Dates. What is stored is their text. */
import { DocumentError, invalidArgument } from '../../base/errors.js'
import { isPosition, splitPath } from '../../codec/path/field-path.js'
import { dateText, getField, isDate, isMap } from '../../codec/value.js'

/** `[]` in a path. */
const EACH = Symbol('each element')
const DATE_TEXT_LENGTH = '2000-01-01T00:00:00.000Z'.length

type Step = string | typeof EACH

interface DatePath {
  text: string
  steps: readonly Step[]
}

/** Converts by copying what it changes, so the value that it is given stays as it was. */
export class DatePaths {
  readonly #paths: readonly DatePath[]

  private constructor(paths: readonly DatePath[]) {
    this.#paths = paths
  }

  static parse(paths: unknown): DatePaths {
    if (!Array.isArray(paths) || [...(paths as unknown[])].some((path) => typeof path !== 'string')) {
      throw invalidArgument("dates must be a list of paths, such as ['due', 'lines[].at']")
    }
    return new DatePaths((paths as string[]).map((text) => ({ text, steps: stepsOf(text) })))
  }

  /** The paths as seen from the value that these names and positions lead to. */
  below(place: readonly Step[]): DatePaths {
    const inside = this.#paths.filter(({ steps }) => place.every((step, i) => covers(steps[i], step)))
    return new DatePaths(inside.map(({ text, steps }) => ({ text, steps: steps.slice(place.length) })))
  }

  /** The paths as seen from the values of a field, which may run through lists. */
  belowField(field: string): DatePaths {
    return this.below(stepsOf(field))
  }

  toStored(value: unknown): unknown {
    for (const { text, steps } of this.#paths) value = replaceAt(value, steps, 0, (found) => toText(found, text))
    return value
  }

  fromStored(value: unknown): unknown {
    for (const { steps } of this.#paths) value = replaceAt(value, steps, 0, toDate)
    return value
  }
}

function stepsOf(path: string): Step[] {
  return splitPath(path).flatMap(({ name, lists }) => [name, ...new Array<Step>(lists).fill(EACH)])
}

function covers(listed: Step | undefined, step: Step): boolean {
  return listed === step || (listed === EACH && isPosition(step as string))
}

function replaceAt(value: unknown, steps: readonly Step[], at: number, convert: (found: unknown) => unknown): unknown {
  if (at === steps.length) return convert(value)
  const step = steps[at]
  if (Array.isArray(value)) {
    const replace = (element: unknown, i: number): unknown =>
      step === EACH || step === String(i) ? replaceAt(element, steps, at + 1, convert) : element
    return value.map(replace)
  }
  if (step === EACH || !isMap(value)) return value
  const inner = getField(value, step)
  const replaced = replaceAt(inner, steps, at + 1, convert)
  return Object.is(replaced, inner) ? value : { ...value, [step]: replaced }
}

function toText(value: unknown, path: string): unknown {
  if (typeof value !== 'object' || !isDate(value)) return value
  const text = dateText(value)
  if (text !== undefined) return text
  const problem = Number.isNaN(value.getTime()) ? 'an invalid Date' : 'a Date outside the years 0000 to 9999'
  throw new DocumentError('INVALID_DOCUMENT', `field "${path}" holds ${problem}, which cannot be stored`)
}

/** Only text that a Date is stored as, so that writing the document back changes nothing. */
function toDate(value: unknown): unknown {
  if (typeof value !== 'string' || value.length !== DATE_TEXT_LENGTH) return value
  const date = new Date(value)
  return dateText(date) === value ? date : value
}
