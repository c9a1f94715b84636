import type { Command } from 'commander'
import { NotFoundError, UsageError } from '../../node.js'
import { addCommand, type ReadFlags, withReadFlags } from '../arguments/flags.js'
import { readingCollection, writingCollection } from '../databases/database.js'
import { readWhole } from '../terminal/input.js'
import { longWork } from '../terminal/interrupt.js'
import { printFile } from '../terminal/output.js'
import { say } from '../terminal/terminal.js'

const MAX_FILE_BYTES = 16 * 2 ** 20

export function addSchemaCommands(program: Command): void {
  const schema = addCommand(program, 'schema', 'Set, get or drop the IPLD Schema of a collection.', [
    'schema set shop.db parts part.ipldsch',
    'schema get shop.db parts',
  ])

  addCommand(
    schema,
    'set <db> <collection> [file]',
    'Set the schema, if the documents meet it. With no file, or "-", read standard input.',
    ['schema set shop.db parts shop.ipldsch --type Part'],
  )
    .option('--type <name>', 'the type of a document (default: the first declared)')
    .action(set)

  withReadFlags(addCommand(schema, 'get <db> <collection>', 'Print the schema.', ['schema get shop.db parts'])).action(
    get,
  )

  addCommand(schema, 'drop <db> <collection>', 'Remove the schema.', ['schema drop shop.db parts']).action(drop)
}

function set(location: string, name: string, file: string | undefined, { type }: { type?: string }): Promise<void> {
  return writingCollection(location, name, async (collection) => {
    const text = decodeText(await readWhole(file ?? '-', MAX_FILE_BYTES, 'a schema is a short text'))
    await collection.setSchema(text, { type, ...longWork() })
    say(`documents of "${name}" must now be of type ${(await collection.getSchema())?.type}`)
  })
}

function get(location: string, name: string, flags: ReadFlags): Promise<void> {
  return readingCollection(location, name, flags, async (collection) => {
    const schema = await collection.getSchema()
    if (!schema) throw noSchema(name)
    say(`documents are of type ${schema.type}`)
    await printFile([Buffer.from(schema.text)])
  })
}

function drop(location: string, name: string): Promise<void> {
  return writingCollection(location, name, async (collection) => {
    if (!(await collection.dropSchema())) throw noSchema(name)
    say(`dropped the schema of "${name}"`)
  })
}

function noSchema(name: string): NotFoundError {
  return new NotFoundError('NOT_FOUND', `"${name}" has no schema`)
}

/** UTF-8, or UTF-16 with the mark that PowerShell writes. */
function decodeText(bytes: Uint8Array): string {
  const encoding = bytes[0] === 0xff ? 'utf-16le' : bytes[0] === 0xfe ? 'utf-16be' : 'utf-8'
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes)
  } catch {
    throw new UsageError('INVALID_SCHEMA', 'the schema is not Unicode text; save it as UTF-8')
  }
}
