/** Notices a column, or a key in JSON, whose kind or letter case is not the one that the collection, or an earlier file of the load, gave its field. */
import { option } from '../../base/errors.js'
import { parsePath } from '../../codec/path/field-path.js'
import type { DetectedTable } from '../../ingest/input/options.js'
import { pluralOf } from '../../query/warnings/doubt.js'
import type { Outline } from '../../query/warnings/outline.js'

type Column = DetectedTable['columns'][number]

const COLUMN_KINDS = ['string', 'number', 'boolean', 'date']

export class ColumnKinds {
  readonly #known = new Map<string, { kinds: string[]; source: string }>()
  readonly #byLowerCase = new Map<string, string>()
  readonly #outline: Outline | undefined
  readonly #collection: string

  /** `outline` is of a sample of the documents that the collection has. */
  constructor(collection: string, outline: Outline | undefined) {
    this.#outline = outline
    this.#collection = `the collection "${collection}"`
    for (const [name, field] of outline?.fields ?? []) {
      const kinds = field.kinds.map((kind) => (kind === 'string' && field.dates?.size ? 'date' : kind))
      if (kinds.length > 0) this.#know(name, kinds, this.#collection)
    }
  }

  /** Takes note of a column that is stored as `field`, and returns a warning if its kind or its spelling is new there. */
  add({ name, kind }: Column, field: string, file: string): string | undefined {
    if (kind === 'empty') return undefined
    const known = this.#known.get(field)
    if (!known) return this.#addNew(field, kind, file)
    // Dates are stored as text.
    if (known.kinds.includes(kind) || (kind === 'date' && known.kinds.includes('string'))) return undefined
    const [earlier] = known.kinds
    const clash = `column "${name}" holds ${plural(kind)} in ${file} but ${plural(earlier)} in ${known.source}`
    return `${clash}, and a query for one kind misses the other; ${remedy(name, earlier)}`
  }

  /** Takes note of a kind in a field of the primary key, and returns a warning if it is new there. */
  addKey(field: string, kind: string, file: string, line: number): string | undefined {
    if (kind === 'null') return undefined
    const { names } = parsePath(field)
    const name = names.length === 1 ? names[0] : field
    const stored = names.reduce((outline, step) => outline?.fields.get(step), this.#outline)?.kinds ?? []
    const known = this.#known.get(name) ?? { kinds: stored, source: this.#collection }
    if (known.kinds.length === 0) return void this.#know(name, [kind], file)
    if (known.kinds.includes(kind) || (kind === 'string' && known.kinds.includes('date'))) return undefined
    const [earlier] = known.kinds
    return (
      `the key "${field}" holds ${plural(kind)} in ${file}, line ${line}, but ${plural(earlier)} in ${known.source}, ` +
      `and a key of one kind never replaces one of the other${names.length === 1 ? `; ${remedy(name, earlier)}` : ''}`
    )
  }

  #addNew(field: string, kind: string, file: string): string | undefined {
    const twin = this.#byLowerCase.get(field.toLowerCase())
    this.#know(field, [kind], file)
    const source = twin === undefined ? file : this.#known.get(twin)!.source
    if (source === file) return undefined
    return `column "${field}" in ${file} is a new field beside "${twin}" in ${source}; if they are one, spell them alike`
  }

  #know(field: string, kinds: string[], source: string): void {
    this.#known.set(field, { kinds, source })
    this.#byLowerCase.set(field.toLowerCase(), field)
  }
}

/** How to give a field the kind that it had `earlier`. */
function remedy(name: string, earlier: string): string {
  const declaring = (kind: string): string => option('types', { [name]: kind })
  if (earlier === 'string') return `load it with ${declaring('string')}`
  if (!COLUMN_KINDS.includes(earlier)) return '{ types } cannot give that kind'
  return `load all the files with ${declaring('string')}, or find the odd values with ${declaring(earlier)}`
}

function plural(kind: string): string {
  return kind === 'string' ? 'text' : pluralOf(kind)
}
