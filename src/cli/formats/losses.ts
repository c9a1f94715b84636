/** What delimited text cannot carry, gathered for one warning. */
import type { Value } from '../../node.js'
import { counted } from '../terminal/units.js'

const MAX_NAMED = 5
/** As in `1,5` and `May 4, 1999`. The comma calls for quotes anyway, so they cannot say that this is text. */
const VALUE_WITH_COMMA =
  /^(?=.*,)(?:[\d\s.,'’−/:]+|(?:\p{L}+\.?, )?(?:\p{L}{3,}\.? \d\d?|\d\d?\.? \p{L}{3,}\.?),? \d{4}\b.{0,20})$/u

export class Losses {
  /** The kind of each column's first plain value. */
  readonly #kinds: string[] = []
  readonly #nulls = new Set<number>()
  readonly #nested = new Set<number>()
  readonly #mixed = new Set<number>()
  /** Whether all of a column's text so far is a {@link VALUE_WITH_COMMA}. */
  readonly #looksTyped = new Map<number, boolean>()
  #emptyRows = 0
  #anyBareCell = false

  /** Quotes set text apart only in a file that has a cell without them. */
  seeWritten(cells: readonly string[]): void {
    this.#anyBareCell ||= cells.some((cell) => cell !== '' && !cell.startsWith('"'))
  }

  see(values: readonly (Value | undefined)[]): void {
    let isEmpty = true
    for (let column = 0; column < values.length; column++) {
      const value = values[column]
      if (value === null) this.#nulls.add(column)
      if (value === null || value === undefined) continue
      isEmpty = false
      if (typeof value === 'string' && value !== '' && this.#looksTyped.get(column) !== false) {
        this.#looksTyped.set(column, VALUE_WITH_COMMA.test(value))
      }
      const kind = typeof value === 'bigint' ? 'number' : typeof value
      if (kind === 'object') this.#nested.add(column)
      else if ((this.#kinds[column] ??= kind) !== kind) this.#mixed.add(column)
    }
    if (isEmpty) this.#emptyRows++
  }

  warning(names: readonly string[]): string | undefined {
    const about = (columns: Set<number>, loss: string): string[] => {
      const named = [...columns].slice(0, MAX_NAMED).map((column) => `"${names[column]}"`)
      const more = columns.size > MAX_NAMED ? ` and ${columns.size - MAX_NAMED} more` : ''
      return columns.size > 0 ? [`${loss} (${named.join(', ')}${more})`] : []
    }
    const where = (holds: (name: string, column: number) => boolean | undefined): Set<number> =>
      new Set(names.flatMap((name, column) => (holds(name, column) ? [column] : [])))
    const losses = [
      ...about(this.#nulls, 'null becomes a missing field'),
      ...about(this.#nested, 'lists, maps, bytes and links become JSON text'),
      ...about(this.#mixed, 'a column of mixed kinds becomes text'),
      ...about(
        where((_, column) => this.#looksTyped.get(column) || (!this.#anyBareCell && this.#looksTyped.has(column))),
        'text such as 1,5 needs ingest --type FIELD:string',
      ),
      ...about(
        where((name) => name === '' || name !== name.trim()),
        'a name that is empty or has space around it changes',
      ),
      ...(this.#emptyRows > 0 ? [`${counted(this.#emptyRows, 'empty row')} will be passed over`] : []),
    ]
    if (losses.length === 0) return undefined
    return `this will not read back the same: ${losses.join('; ')}. --format ndjson keeps everything`
  }
}
