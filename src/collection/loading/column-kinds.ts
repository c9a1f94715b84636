/** Notices a column whose kind or letter case is not the one that the collection, or an earlier file of the load, gave its field. */
import type { DetectedTable } from '../../ingest/input/options.js'
import { pluralOf } from '../../query/warnings/doubt.js'
import type { Outline } from '../../query/warnings/outline.js'

type Column = DetectedTable['columns'][number]

const COLUMN_KINDS = ['string', 'number', 'boolean', 'date']

export class ColumnKinds {
  readonly #known = new Map<string, { kinds: string[]; source: string }>()
  readonly #byLowerCase = new Map<string, string>()

  /** `outline` is of a sample of the documents that the collection has. */
  constructor(collection: string, outline: Outline | undefined) {
    for (const [name, field] of outline?.fields ?? []) {
      const kinds = field.kinds.map((kind) => (kind === 'string' && field.dates?.size ? 'date' : kind))
      if (kinds.length > 0) this.#know(name, kinds, `the collection "${collection}"`)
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
    const flag = (wanted: string): string => `--type ${/^[\w.-]+$/.test(name) ? name : JSON.stringify(name)}:${wanted}`
    const asText = `load all the files with ${flag('string')}`
    const remedy =
      earlier === 'string'
        ? `load it with ${flag('string')}`
        : COLUMN_KINDS.includes(earlier)
          ? `${asText}, or find the odd values with ${flag(earlier)}`
          : 'no --type gives that kind'
    return `${clash}, and a query for one kind misses the other; ${remedy}`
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

function plural(kind: string): string {
  return kind === 'string' ? 'text' : pluralOf(kind)
}
