/** Turns whatever a command threw into a line for the user and an exit status. */
import { CommanderError } from 'commander'
import {
  AbortError,
  type Conflict,
  type Doc,
  MergeConflictError,
  ProllyError,
  stringifyJson,
  UsageError,
  type Value,
} from '../../node.js'
import { differences, shown } from './differences.js'
import { OutputClosed } from './output.js'
import { respell } from './respell.js'
import { say } from './terminal.js'
import { formatNumber } from './units.js'

export const EXIT = { done: 0, failed: 1, usage: 2, conflicts: 3 } as const

/** A merge has conflicts, which the message says where to find. */
export class ConflictsListed extends Error {}

export function wrongUsage(message: string): UsageError {
  return new UsageError('INVALID_ARGUMENT', message)
}

export function reportFailure(error: unknown): number {
  if (error instanceof OutputClosed) return Number(process.exitCode ?? EXIT.done)
  // Commander has printed its own message, or the help.
  if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.done : EXIT.usage
  if (error instanceof MergeConflictError) listConflicts(error)
  say(`prollydb: ${describe(error)}`)
  if (process.env.PROLLYDB_DEBUG && error instanceof Error) for (const line of error.stack!.split('\n')) say(line)
  if (error instanceof MergeConflictError || error instanceof ConflictsListed) return EXIT.conflicts
  const isMisuse = error instanceof UsageError && (error.code === 'INVALID_ARGUMENT' || error.code === 'INVALID_QUERY')
  return isMisuse ? EXIT.usage : EXIT.failed
}

function listConflicts({ conflicts, count }: MergeConflictError): void {
  for (const { collection, id, fields, base, ours, theirs } of conflicts) {
    let cause = fields.length > 0 ? `both sides changed ${fields.join(', ')}` : 'the sides hold different documents'
    if (!ours || !theirs) cause = ours ? 'changed here, deleted there' : 'deleted here, changed there'
    say(`conflict in "${collection}" at ${stringifyJson(id)}: ${cause}`)
    for (const line of valuesOf(fields, { base, ours, theirs })) say(line)
  }
  if (count > conflicts.length && conflicts.length > 0) say(`and ${formatNumber(count - conflicts.length)} more`)
}

/** What each side has in the fields that conflict, or else in those that differ. Long values are cut. */
function valuesOf(fields: string[], versions: Pick<Conflict, 'base' | 'ours' | 'theirs'>): string[] {
  const { base, ours, theirs } = versions
  const paths = [...differences(ours ?? base, theirs ?? base, [])].map(({ path }) => path)
  const isNamed = (path: string[]): boolean =>
    fields.some((field) => `${path.join('.')}.`.startsWith(`${field.replaceAll('\\', '')}.`))
  return (paths.some(isNamed) ? paths.filter(isNamed) : paths).slice(0, 10).map((path) => {
    const valueIn = (doc: Value | undefined): string =>
      shown(path.reduce((value, name) => (value as Doc | undefined)?.[name], doc)).replace(/(.{80}).+/su, '$1…')
    return `    ${path.join('.')}: ${Object.entries(versions)
      .map(([side, doc]) => `${side} ${valueIn(doc)}`)
      .join(', ')}`
  })
}

function describe(error: unknown): string {
  if (error instanceof AbortError) return 'interrupted; the contents are as they were'
  if (error instanceof ConflictsListed) return error.message
  if (error instanceof ProllyError) return respell(error.message)
  return `unexpected ${String(error)}; set PROLLYDB_DEBUG=1 to see where`
}
