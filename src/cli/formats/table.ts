/** Aligned columns, for people. */
import { stringifyJson, type Value } from '../../node.js'
import { TextOutput } from '../terminal/output.js'
import { printable } from '../terminal/quoting.js'
import { type Batches, Columns, type Layout } from './layout.js'
import { Spool } from './spool.js'

const MAX_WIDTH = 48
/** Enough to fill a cell with characters of several code points. No more of a long text is looked at. */
const MAX_LENGTH = 8 * MAX_WIDTH

export async function printTable<Row>(batches: Batches<Row>, layout: Layout<Row>): Promise<void> {
  const columns = new Columns(layout)
  const widths: number[] = []
  /** The other columns hold numbers, and are aligned to the right. */
  const hasText: boolean[] = []
  const measuredCell = (value: Value | undefined, column: number): string => {
    const cell = cellOf(value)
    widths[column] = Math.max(widths[column] ?? 1, widthOf(cell))
    return cell
  }
  const lineOf = (cells: string[]): string => {
    const padded = cells.map((cell, column) => {
      const padding = ' '.repeat(widths[column] - widthOf(cell))
      return hasText[column] ? cell + padding : padding + cell
    })
    return `${padded.join('  ').trimEnd()}\n`
  }

  const spool = new Spool()
  try {
    for await (const rows of batches) {
      for (const row of rows) {
        const values = columns.valuesOf(row)
        values.forEach((value, column) => (hasText[column] ||= !isNumberOrNothing(value)))
        spool.add(values.map(measuredCell))
      }
    }
    if (columns.names.length === 0) return
    const header = columns.names.map(measuredCell)
    await new TextOutput().printAll([[header, widths.map((width) => '-'.repeat(width))], spool.rows()], lineOf)
  } finally {
    spool.close()
  }
}

function isNumberOrNothing(value: Value | undefined): boolean {
  return value === undefined || value === null || typeof value === 'number' || typeof value === 'bigint'
}

function cellOf(value: Value | undefined): string {
  if (value === undefined) return ''
  const text = typeof value === 'string' ? value : stringifyJson(value)
  const start = text.length > MAX_LENGTH ? `${text.slice(0, MAX_LENGTH)}…` : text
  return cutTo(MAX_WIDTH, printable(start))
}

/** How many cells of a terminal text takes. */
const ASCII = /^[ -~]*$/
const INVISIBLE = /^[\p{Mn}\p{Me}\p{Cf}]+$/u
/** Emoji, and the blocks that Unicode calls East Asian wide or fullwidth. */
const WIDE =
  /\p{Emoji_Presentation}|\p{Emoji}\ufe0f|[\u1100-\u115f\u2e80-\u303e\u3041-\ua4cf\ua960-\ua97f\uac00-\ud7a3\uf900-\ufaff\ufe10-\ufe19\ufe30-\ufe6f\uff01-\uff60\uffe0-\uffe6\u{1b000}-\u{1b2ff}\u{20000}-\u{3fffd}]/u

/** Made on first use, since loading `Intl` is slow. */
let segmenter: Intl.Segmenter | undefined

function widthOf(text: string): number {
  return ASCII.test(text) ? text.length : graphemesOf(text).reduce((sum, grapheme) => sum + graphemeWidth(grapheme), 0)
}

/** The text, or as much as fits in `width` with an ellipsis. */
function cutTo(width: number, text: string): string {
  if (widthOf(text) <= width) return text
  if (ASCII.test(text)) return `${text.slice(0, width - 1)}…`
  let kept = ''
  for (const grapheme of graphemesOf(text)) {
    if ((width -= graphemeWidth(grapheme)) < 1) break
    kept += grapheme
  }
  return `${kept}…`
}

function graphemesOf(text: string): string[] {
  return Array.from((segmenter ??= new Intl.Segmenter()).segment(text), ({ segment }) => segment)
}

function graphemeWidth(grapheme: string): number {
  return INVISIBLE.test(grapheme) ? 0 : WIDE.test(grapheme) ? 2 : 1
}
