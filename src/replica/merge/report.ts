/** What a merge has settled, and how: for the caller to hear of, and for its commit to record. */
import type { CollectionSpec } from '../../index/contents.js'
import { describeId } from '../../index/documents.js'
import { type MergeRecord, type Path, PlaceList } from '../history/merge-record.js'
import type { MergedValue } from './values/three-way.js'

const MAX_NAMED_GUESSES = 10

export class MergeReport {
  /** How many documents and definitions had conflicts. */
  conflicts = 0
  readonly #lists = { decided: new PlaceList(), masked: new PlaceList(), restated: new PlaceList() }
  readonly #warnings: string[] = []
  readonly #guesses: string[] = []
  #guessCount = 0

  get record(): MergeRecord {
    const { decided, masked, restated } = this.#lists
    // Beside `decided`, even an empty `masked` tells later merges that every choice is listed.
    return { decided: decided.places, masked: masked.places ?? (decided.places && {}), restated: restated.places }
  }

  get warnings(): string[] {
    if (this.#guessCount === 0) return this.#warnings
    const more = this.#guessCount > MAX_NAMED_GUESSES ? `; and ${this.#guessCount - MAX_NAMED_GUESSES} more` : ''
    const guessed =
      'the contents of some commits were pruned or left out, so the merge could not tell which edit is the latest, ' +
      `and has kept the likeliest. Check these documents: ${this.#guesses.join('; ')}${more}`
    return [...this.#warnings, guessed]
  }

  warn(message: string): void {
    this.#warnings.push(message)
  }

  /** `isChoice` is false where conflicts were settled as any copy would settle them. */
  noteDocument(
    spec: CollectionSpec,
    id: Uint8Array,
    fingerprint: string,
    merged: MergedValue,
    isChoice: boolean,
  ): void {
    const { conflicts, restated } = merged
    const guessed = [...new Set(merged.guessed)]
    const decided = new Set([...(isChoice ? conflicts : []), ...guessed])
    const masked = [...merged.masked, ...conflicts].filter((path) => !decided.has(path))
    if (conflicts.length > 0) this.conflicts++
    if (decided.size > 0) this.#lists.decided.add(fingerprint, [...decided])
    if (masked.length > 0) this.#lists.masked.add(fingerprint, masked)
    if (restated) this.#lists.restated.add(fingerprint, restated)
    if (guessed.length === 0 || ++this.#guessCount > MAX_NAMED_GUESSES) return
    const fields = guessed.includes(null) ? '' : ` (${guessed.join(', ').slice(0, 120)})`
    this.#guesses.push(`${describeId(spec, id)} in "${spec.name}"${fields}`)
  }

  /** For a document that a function has changed beyond its conflicts. */
  noteChoice(fingerprint: string, paths: Path[]): void {
    this.#lists.decided.add(fingerprint, paths)
  }

  /** For edits that were masked in documents which the merge did not look at. */
  noteUnlistedMasks(): void {
    this.#lists.masked.addAll(true)
  }
}
