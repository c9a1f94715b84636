/** The commands that write documents, and drop. */
import type { Command } from 'commander'
import { addCommand } from '../arguments/command.js'
import { writing } from '../shared/database.js'
import { say } from '../terminal/terminal.js'
import { counted } from '../terminal/units.js'
import { addIngestCommand } from './ingest.js'
import { addMatchCommands } from './matches.js'

export function addWriteCommands(program: Command): void {
  addIngestCommand(program)
  addMatchCommands(program)

  addCommand(program, 'drop <db> <collection>', 'Remove a collection with its documents and indexes.', [
    'drop shop.db parts',
  ]).action(drop)
}

function drop(location: string, name: string): Promise<void> {
  return writing(location, async (db) => {
    const documents = await (await db.collection(name, { create: false })).count()
    await db.dropCollection(name)
    say(`dropped "${name}" and its ${counted(documents, 'document')}`)
  })
}
