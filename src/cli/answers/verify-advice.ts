/** The command that verifies a proof, as a line to paste into a shell. It asks the question as it was typed. */
import type { Command } from 'commander'
import type { CID } from '../../node.js'
import { withoutInput } from '../arguments/values.js'
import { shellWord } from '../terminal/quoting.js'

type Flag = [name: string, value?: string]

/** The flags of a question. `--format` is one, since with columns `--fields` asks for other fields. */
const QUESTION_FLAGS = 'sort limit skip after fields lookup fold format by sum avg min max'.split(' ')

const typed = { command: '', args: [] as string[], flags: [] as Flag[] }

export function noteQuestionOf(command: Command): void {
  for (const name of QUESTION_FLAGS)
    command.on(`option:${name}`, (value?: string) => void typed.flags.push([name, value]))
  command.hook('preAction', () => void Object.assign(typed, { command: command.name(), args: command.args }))
}

export function verifyAdvice(path: string, root: CID): string {
  const [, collection, ...rest] = typed.args
  const flags: Flag[] = [['root', root.toString()]]
  if (typed.command === 'get') flags.push(...rest.splice(0).map((part): Flag => ['get', part]))
  else if (typed.command === 'distinct') flags.push(['distinct', rest.shift()])
  else if (typed.command !== 'find') flags.push([typed.command])
  for (const [name, value] of typed.flags) flags.push([name, name === 'lookup' ? withoutInput(value!) : value])
  const args = [path, collection, ...rest.map(withoutInput)]
  const options = flags.flatMap(wordsOf)
  const words = args.some((arg) => arg.startsWith('-')) ? [...options, '--', ...args] : [...args, ...options]
  return `to verify it: prollydb verify ${words.map(shellWord).join(' ')}`
}

function wordsOf([name, value]: Flag): string[] {
  if (value === undefined) return [`--${name}`]
  return value.startsWith('-') ? [`--${name}=${value}`] : [`--${name}`, value]
}
