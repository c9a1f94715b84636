/**
 * What a merge records in its commit, because its contents do not show it. Commits outlive pruning and travel in every
 * file, so later merges can rely on this. It names places, and never a key or a value. docs/format.md has the bytes.
 */
import { concatBytes } from '../../base/bytes.js'
import { toUtf8 } from '../../base/text.js'
import { cidText, digestOf } from '../../codec/digest.js'
import { type Doc, isMap, type Value } from '../../codec/value.js'

/** A field inside a document, or null for the whole document. */
export type Path = string | null

/** Paths, by the fingerprint of their document. `true` stands for too many to list, so any place may be among them. */
export type Places = Record<string, Path[]> | true

export interface MergeRecord {
  /** Where it made a choice that another copy would not make by itself. Such a choice counts as an edit. */
  decided?: Places
  /** Where concurrent edits met, and only one of them shows: the others lost, or wrote the same value. */
  masked?: Places
  /** For each parent, if known: all that is decided or masked in the commits that the parent lacks. Empty after several bases. */
  carried?: (Places | null)[]
  /** Where releases of format 2 would work out another result. They are told that it was decided, so that they take it. */
  restated?: Places
}

export const MAX_PATHS = 1000

export function fingerprintOf(collection: string, id: Uint8Array): string {
  return cidText(digestOf(concatBytes([toUtf8(collection), Uint8Array.of(0), id]))).slice(-16)
}

export function pathsAt(places: Places | undefined, fingerprint: string): Path[] {
  return places === true ? [null] : places && Object.hasOwn(places, fingerprint) ? places[fingerprint] : []
}

/** Whether one lies within the other. */
export function overlaps(one: Path, other: Path): boolean {
  return one === null || other === null || `${one}.`.startsWith(`${other}.`) || `${other}.`.startsWith(`${one}.`)
}

/** Gathers places. The result does not depend on their order, since both sides of an exchange must make one commit. */
export class PlaceList {
  readonly #paths = new Map<string, Set<Path>>()
  #room: number

  constructor(limit = MAX_PATHS) {
    this.#room = limit
  }

  /** Undefined if there are none. */
  get places(): Places | undefined {
    if (this.#room < 0) return true
    const entries = [...this.#paths].map(([fingerprint, paths]): [string, Path[]] => [fingerprint, [...paths].sort()])
    return entries.length > 0 ? Object.fromEntries(entries) : undefined
  }

  add(fingerprint: string, paths: readonly Path[]): void {
    if (this.#room < 0) return
    const listed = this.#paths.get(fingerprint) ?? new Set()
    if (listed.size === 0 && paths.length === 0) this.#room--
    for (const path of paths) if (listed.size < listed.add(path).size) this.#room--
    this.#paths.set(fingerprint, listed)
  }

  addAll(places: Places | undefined): void {
    if (places === true) this.#room = -1
    else for (const [fingerprint, paths] of Object.entries(places ?? {})) this.add(fingerprint, paths)
  }
}

/** A restated document goes among the decided ones, and its fingerprint in a list that only later releases read. */
export function encodeMergeRecord({ decided, masked, carried, restated }: MergeRecord): Partial<Doc> {
  if (typeof restated !== 'object' || decided === true) return { decided, masked, carried }
  const added = Object.keys(restated).filter((fingerprint) => !(fingerprint in (decided ?? {})))
  return { decided: { ...restated, ...decided }, masked, carried, restated: added.sort() }
}

export function parseMergeRecord({ decided, masked, carried, restated }: Doc): MergeRecord {
  const listed = parsePlaces(decided)
  const isNoChoice = new Set(Array.isArray(restated) ? restated : [])
  const choices = Object.entries(listed ?? {}).filter(([fingerprint]) => !isNoChoice.has(fingerprint))
  return {
    decided: listed === true || (choices.length > 0 ? Object.fromEntries(choices) : undefined),
    masked: parsePlaces(masked),
    carried: Array.isArray(carried) ? carried.map((places) => parsePlaces(places) ?? null) : undefined,
  }
}

function parsePlaces(value: Value | undefined): Places | undefined {
  if (!isMap(value)) return value === true || undefined
  const arePaths = (paths: Value): boolean =>
    Array.isArray(paths) && paths.every((path) => path === null || typeof path === 'string')
  return Object.values(value).every(arePaths) ? (value as Places) : true
}
