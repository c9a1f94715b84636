/** Turns whatever a command threw into a line for the user and an exit status. */
import { CommanderError } from 'commander'
import { AbortError, MergeConflictError, ProllyError, stringifyJson, UsageError } from '../../node.js'
import { OutputClosed } from './output.js'
import { respell } from './respell.js'
import { say } from './terminal.js'
import { formatNumber } from './units.js'

export const EXIT = { done: 0, failed: 1, usage: 2, conflicts: 3 } as const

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
  if (error instanceof MergeConflictError) return EXIT.conflicts
  const isMisuse = error instanceof UsageError && (error.code === 'INVALID_ARGUMENT' || error.code === 'INVALID_QUERY')
  return isMisuse ? EXIT.usage : EXIT.failed
}

function listConflicts({ conflicts, count }: MergeConflictError): void {
  for (const { collection, id, fields, ours, theirs } of conflicts) {
    let cause = fields.length > 0 ? `both sides changed ${fields.join(', ')}` : 'the sides hold different documents'
    if (!ours || !theirs) cause = ours ? 'changed here, deleted there' : 'deleted here, changed there'
    say(`conflict in "${collection}" at ${stringifyJson(id)}: ${cause}`)
  }
  if (count > conflicts.length && conflicts.length > 0) say(`and ${formatNumber(count - conflicts.length)} more`)
}

function describe(error: unknown): string {
  if (error instanceof AbortError) return 'interrupted; the contents are as they were'
  if (error instanceof ProllyError) return respell(error.message)
  return `unexpected ${String(error)}; set PROLLYDB_DEBUG=1 to see where`
}
