/**
 * The whole command line, built on the public API alone. Each file in commands/ adds a group of commands.
 *
 * Standard output carries only results, and what a released command prints there never changes. Everything for people
 * goes to standard error. A command that writes prints the new root, and one that fails has written nothing.
 */
import { readFileSync } from 'node:fs'
import { Command } from 'commander'
import { resolvePaths } from './arguments/paths.js'
import { addChangeCommands } from './commands/change.js'
import { addDescribeCommand } from './commands/describe.js'
import { addExchangeCommands } from './commands/exchange.js'
import { addExploreCommand } from './commands/explore.js'
import { addGroupCommand } from './commands/group.js'
import { addHistoryCommands } from './commands/history.js'
import { addIndexCommands } from './commands/indexes.js'
import { addIngestCommand } from './commands/ingest.js'
import { addLinkCommands } from './commands/links.js'
import { addMergeRuleCommands } from './commands/merge-rules.js'
import { addMergeCommand } from './commands/merge.js'
import { addNameCommands } from './commands/names.js'
import { addConnectCommands } from './commands/network/connect.js'
import { addPublishCommands } from './commands/network/publish.js'
import { addPullCommand } from './commands/network/pull.js'
import { addServeCommand } from './commands/network/serve.js'
import { addSyncCommand } from './commands/network/sync.js'
import { addReadCommands } from './commands/read.js'
import { addSchemaCommands } from './commands/schema.js'
import { addSummaryCommands } from './commands/summary.js'
import { addUpkeepCommands } from './commands/upkeep.js'
import { addVerifyCommand } from './commands/verify.js'
import { addChoices } from './databases/choices.js'
import { print } from './terminal/output.js'
import { say } from './terminal/terminal.js'

const GUIDE = `
DB is a folder, made by the first write; for reading, also a .car file or a URL. FILTER is JSON.
Standard output carries data only: documents as NDJSON, or the new root after a write.
Exit status: 0 done, 1 failed, 2 wrong usage, 3 merge conflicts.

Examples:
  prollydb ingest shop.db parts parts.ndjson --key sku --index kind,price
  prollydb find shop.db parts '{"kind":"bolt"}' --sort price --limit 10
  prollydb find --help`

export function createProgram(): Command {
  // Commands copy these settings when they are added, so the settings come first.
  const program = new Command('prollydb')
    .description('A document database whose whole state is one hash.')
    .exitOverride()
    .configureOutput({ outputError: sayUsageError, writeOut: printHelp })
    .enablePositionalOptions()
    .version(packageVersion())
    .addHelpText('after', GUIDE)
    .hook('preAction', (_, command) => resolvePaths(command))

  addIngestCommand(program.commandsGroup('Write:'))
  addChangeCommands(program)
  addReadCommands(program.commandsGroup('Read:'))
  addGroupCommand(program)
  addDescribeCommand(program)
  addVerifyCommand(program)
  addExploreCommand(program)
  addIndexCommands(program.commandsGroup('Define:'))
  addSummaryCommands(program)
  addSchemaCommands(program)
  addMergeRuleCommands(program)
  addExchangeCommands(program.commandsGroup('Exchange:'))
  addMergeCommand(program)
  addServeCommand(program.commandsGroup('Over HTTP:'))
  addPullCommand(program)
  addPublishCommands(program)
  addSyncCommand(program)
  addConnectCommands(program)
  addHistoryCommands(program.commandsGroup('History:'))
  addNameCommands(program)
  addLinkCommands(program.commandsGroup('Links and files:'))
  addUpkeepCommands(program.commandsGroup('Upkeep:'))
  addChoices(program)
  return program.helpCommand(true)
}

function printHelp(text: string): void {
  // The reader may stop before the end, as `head` does.
  print(text).catch(() => {})
}

function sayUsageError(text: string): void {
  const message = text.replace(/^error: /, '').trimEnd()
  say(`prollydb: ${message.replace(/\n(?=\(Did you mean)/, ' ')}`)
}

function packageVersion(): string {
  return (JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8')) as { version: string })
    .version
}
