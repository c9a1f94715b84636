/** The command that undoes a write, as a line to paste into a shell. */
import type { CID } from '../../node.js'
import { shellWord } from '../terminal/quoting.js'
import { chosen } from './choices.js'

export function undoAdvice(location: string, root: CID): string {
  const shown = withoutPasswords(location)
  const word = shellWord(shown.startsWith('-') ? `./${shown}` : shown)
  const branch = chosen.branch === undefined ? '' : ` --branch ${shellWord(chosen.branch)}`
  // The write has not been committed, so discarding it loses no history, and keeps it out of the next export.
  return `to undo it${shown === location ? '' : ', with the password in PGPASSWORD'}: prollydb restore ${word} ${root.toString()} --discard${branch}`
}

/** A PostgreSQL URL may have a password before its host, and among its parameters. */
function withoutPasswords(location: string): string {
  if (!/^postgres(ql)?:\/\//i.test(location)) return location
  const [address, ...query] = location.replace(/^([^/]*\/\/[^:/?#]*):[^/?#]*@/, '$1@').split('?')
  const parameters = query.length > 0 ? query.join('?').split('&') : []
  const kept = parameters.filter(
    (pair) => ![...new URLSearchParams(pair).keys()].some((name) => /password$/i.test(name)),
  )
  return kept.length > 0 ? `${address}?${kept.join('&')}` : address
}
