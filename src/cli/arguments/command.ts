import type { Command } from 'commander'

/**
 * Adds a command, given as its name and arguments. An action's promise is awaited and its failure reported, so it has
 * only to throw. Examples are written without the leading "prollydb".
 */
export function addCommand(parent: Command, signature: string, description: string, examples: string[]): Command {
  return parent
    .command(signature)
    .summary(description.split('. ')[0].replace(/\.$/, ''))
    .description(description)
    .addHelpText('after', `\nExamples:\n${examples.map((example) => `  prollydb ${example}`).join('\n')}`)
}
