/** `--branch` and `--author`, which every command that they could concern takes, and which opening a database applies. */
import type { Command } from 'commander'

interface Choices {
  branch?: string
  author?: string
}

/** The commands that can make a commit. */
const COMMITTING = ['commit', 'merge', 'restore', 'export', 'create', 'sync', 'pull', 'publish']

export const chosen: Choices = {}

export function addChoices(parent: Command): void {
  for (const command of parent.commands) {
    addChoices(command)
    if (command.registeredArguments[0]?.name() !== 'db') continue
    command.optionsGroup('Options:').option('--branch <name>', 'the branch to work on (default: main)')
    if (
      COMMITTING.includes(command.name()) &&
      (command.name() !== 'create' || ['tag', 'branch'].includes(parent.name()))
    )
      command.option('--author <name>', 'who makes the commit (default: $PROLLYDB_AUTHOR)')
    command.hook('preAction', () => {
      const { branch, author = process.env.PROLLYDB_AUTHOR || undefined } = command.opts<Choices>()
      Object.assign(chosen, { branch, author })
      // Some commands pass their flags on as options.
      delete command.opts<Choices>().branch
    })
  }
}
