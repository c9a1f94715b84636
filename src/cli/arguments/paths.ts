/** Keeps every command from taking a URL for a path. A flag or an argument is known for a path by its placeholder. */
import { fileURLToPath } from 'node:url'
import type { Command } from 'commander'
import { wrongUsage } from '../terminal/failure.js'

/** Those that may also be a URL, such as `db`, are left to the library. */
const PATH_ARGUMENTS = ['file', 'out.car', 'proof.car', 'target']
const PATH_FLAG = /<(file|file\.mjs|folder|head\.json|out\.car)>$/

/** Call it before the action. */
export function resolvePaths(command: Command): void {
  for (const [at, argument] of command.registeredArguments.entries()) {
    const given = command.processedArgs[at] as string | string[] | undefined
    if (given === undefined || !PATH_ARGUMENTS.includes(argument.name())) continue
    const resolve = (text: string): string => pathIn(text, command.name())
    command.processedArgs[at] = Array.isArray(given) ? given.map(resolve) : resolve(given)
  }
  for (const option of command.options.filter(({ flags }) => PATH_FLAG.test(flags))) {
    const given = command.getOptionValue(option.attributeName()) as string | undefined
    if (given !== undefined) command.setOptionValue(option.attributeName(), pathIn(given, option.long!))
  }
}

/** A `file:` URL is a path too, and a scheme of one letter is a Windows drive. */
export function pathIn(text: string, taker: string): string {
  const scheme = /^([a-z][a-z\d+.-]+):\/\//i.exec(text)?.[1].toLowerCase()
  if (scheme === undefined) return text
  if (scheme !== 'file') throw wrongUsage(`${scheme}:// is a URL, where ${taker} needs a path on this machine`)
  try {
    return fileURLToPath(text)
  } catch (error) {
    throw wrongUsage(`the file:// URL for ${taker} names no path on this machine: ${(error as Error).message}`)
  }
}
