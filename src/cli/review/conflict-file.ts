/** Conflicts as a file that a person edits: `merge --conflicts` writes it, and `merge --resolve` takes it back. */
import { createHash } from 'node:crypto'
import { statSync } from 'node:fs'
import { type Doc, type OpenConflict, stringifyJson, type Value } from '../../node.js'
import { objectIn } from '../arguments/values.js'
import { differences, isPlainMap } from '../terminal/differences.js'
import { wrongUsage } from '../terminal/failure.js'
import { readText } from '../terminal/input.js'
import { jsonText } from '../terminal/output.js'

const CHOICES = ['ours', 'theirs', 'merged', 'delete']
export const HOW_TO_RESOLVE =
  'set each "keep" to "ours", "theirs", "delete", or "merged" for the document in "merged", which you may edit'

/** Gathers the conflicts of a rehearsal. */
export class ConflictList {
  readonly lines: string[] = []
  /** The lines of the file that it replaces, by their stamps, so that what has been settled stays so. */
  readonly #earlier = new Map<Value, string>()

  /** Refuses to replace any other kind of file. */
  static async replacing(path: string): Promise<ConflictList> {
    const list = new ConflictList()
    for (const { line, place } of statSync(path, { throwIfNoEntry: false })?.isFile() ? await linesIn(path) : []) {
      const { stamp, keep } = objectIn(
        line,
        place,
        '--conflicts another file, since this one is not a list of conflicts',
      )
      if (typeof stamp !== 'string' || keep === undefined)
        throw wrongUsage(`${path} is not a list of conflicts, so --conflicts does not replace it`)
      list.#earlier.set(stamp, line)
    }
    return list
  }

  readonly onConflict = (conflict: OpenConflict): 'ours' => {
    const { collection, id, fields, base = null, ours = null, theirs = null, merged } = conflict
    // The order of the fields suits an editor, and the canonical one would not.
    const entry = { collection, id, keep: null, fields, base, ours, theirs, merged, stamp: stampOf(conflict) }
    const fresh = Object.entries(entry).map(([name, value]) => `"${name}":${jsonText(value)}`)
    this.lines.push(`${this.#earlier.get(entry.stamp) ?? `{${fresh.join()}}`}
`)
    return 'ours'
  }
}

interface Resolution {
  place: string
  stamp: Value
  keep: 'ours' | 'theirs' | Doc | null
  /** The document in `merged`, if that is not what is kept. */
  unused: Value | undefined
}

export class Resolutions {
  readonly #path: string
  readonly #bySubject = new Map<string, Resolution>()
  readonly #used = new Set<Resolution>()

  private constructor(path: string) {
    this.#path = path
  }

  static async read(path: string): Promise<Resolutions> {
    const resolutions = new Resolutions(path)
    for (const { line, place } of await linesIn(path)) resolutions.#add(line, place)
    return resolutions
  }

  readonly onConflict = (conflict: OpenConflict): Resolution['keep'] => {
    const subject = subjectOf(conflict)
    const resolution = this.#bySubject.get(subject)
    if (!resolution) throw this.#outOfDate(`it lacks the conflict at ${subject}`)
    if (resolution.stamp !== stampOf(conflict)) throw this.#outOfDate(`the document at ${subject} has changed since`)
    if (resolution.unused !== undefined && !differences(resolution.unused, conflict.merged, []).next().done)
      throw wrongUsage(
        `${resolution.place}: "merged" has been edited, so set "keep" to "merged", or else remove "merged"`,
      )
    this.#used.add(resolution)
    return resolution.keep
  }

  /** After a rehearsal. */
  checkAllUsed(): void {
    for (const [subject, resolution] of this.#bySubject)
      if (!this.#used.has(resolution)) throw this.#outOfDate(`there is no longer a conflict at ${subject}`)
  }

  #add(line: string, place: string): void {
    const { collection, id, keep, merged, stamp } = objectIn(
      line,
      place,
      'one conflict on each line, as --conflicts writes them',
    )
    if (typeof collection !== 'string' || id === undefined || stamp === undefined)
      throw wrongUsage(`${place} lacks "collection", "id" or "stamp"`)
    if (!CHOICES.includes(keep as string)) throw wrongUsage(`${place} is not settled: ${HOW_TO_RESOLVE}`)
    if (keep === 'merged' && !isPlainMap(merged)) throw wrongUsage(`${place}: "merged" must be a document`)
    const subject = subjectOf({ collection, id })
    if (this.#bySubject.has(subject))
      throw wrongUsage(`${place} repeats the conflict of ${this.#bySubject.get(subject)!.place}`)
    const kept = keep === 'merged' ? (merged as Doc) : keep === 'delete' ? null : (keep as 'ours' | 'theirs')
    this.#bySubject.set(subject, { place, stamp, keep: kept, unused: keep === 'merged' ? undefined : merged })
  }

  #outOfDate(cause: string): Error {
    return wrongUsage(`${this.#path} is out of date, so nothing was merged: ${cause}; write it again with --conflicts`)
  }
}

const MAX_FILE_BYTES = 500 * 2 ** 20

async function linesIn(path: string): Promise<{ line: string; place: string }[]> {
  const lines = (await readText(path, MAX_FILE_BYTES, 'settle these with --on-conflict')).split(/\r?\n/)
  return lines.flatMap((line, at) => (line.trim() === '' ? [] : { line, place: `${path}, line ${at + 1}` }))
}

function subjectOf({ collection, id }: Pick<OpenConflict, 'collection' | 'id'>): string {
  return `${jsonText(id)} in ${jsonText(collection)}`
}

/** The versions themselves would not survive a tool that rounds numbers. How they merge depends on the rules too. */
function stampOf({ collection, id, base, ours, theirs, merged }: OpenConflict): string {
  return `${hashOf([collection, id, base ?? null, ours ?? null, theirs ?? null])}.${hashOf(merged)}`
}

function hashOf(value: Value): string {
  return createHash('sha256').update(stringifyJson(value)).digest('base64url').slice(0, 22)
}
