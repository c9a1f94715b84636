import type { Command } from 'commander'
import { type IndexOptions, NotFoundError } from '../../node.js'
import { addCommand, type ReadFlags, withReadFlags } from '../arguments/flags.js'
import { parseFields } from '../arguments/values.js'
import { readingCollection, writingCollection } from '../databases/database.js'
import { longWork } from '../terminal/interrupt.js'
import { printJson } from '../terminal/output.js'
import { say, warn } from '../terminal/terminal.js'

export function addIndexCommands(program: Command): void {
  const index = addCommand(program, 'index', 'Create, drop or list the indexes of a collection.', [
    'index create shop.db parts kind,price',
    'index list shop.db parts',
  ])

  addCommand(
    index,
    'create <db> <collection> <fields>',
    'Create an index. A field written tags[] or lines[].sku indexes each element.',
    [
      'index create shop.db parts kind,price',
      'index create shop.db parts name --unique',
      "index create shop.db parts 'tags[]'",
      'index create shop.db parts name --text',
    ],
  )
    .option('--unique', 'refuse two documents with the same values, unless one is null or missing')
    .option('--fold', 'ignore case and accents, for queries with --fold and for --unique')
    .option('--text', 'index the words of one field, for $text')
    .action(create)

  addCommand(index, 'drop <db> <collection> <fields>', 'Remove an index.', ['index drop shop.db parts kind,price'])
    .option('--fold', 'the folded index on these fields')
    .option('--text', 'the text index on this field')
    .action(drop)

  withReadFlags(addCommand(index, 'list <db> <collection>', 'Print the indexes.', ['index list shop.db parts'])).action(
    list,
  )
}

function create(location: string, name: string, text: string, flags: IndexOptions): Promise<void> {
  const fields = parseFields(text)
  return writingCollection(location, name, async (collection) => {
    const isNew = await collection.createIndex(fields, { ...flags, onWarning: warn, ...longWork() })
    say(isNew ? `created the index ${text}` : `the index ${text} exists${flags.unique ? ', and is unique' : ''}`)
  })
}

function drop(location: string, name: string, text: string, kind: IndexOptions): Promise<void> {
  const fields = parseFields(text)
  return writingCollection(location, name, async (collection) => {
    if (!(await collection.dropIndex(fields, { fold: kind.fold, text: kind.text }))) {
      throw new NotFoundError(
        'NOT_FOUND',
        `"${name}" has no index ${text}; one made with --fold or --text needs that flag here, and "prollydb index list" shows them all`,
      )
    }
    say(`dropped the index ${text}`)
  })
}

function list(location: string, name: string, flags: ReadFlags): Promise<void> {
  return readingCollection(location, name, flags, async (collection) => printJson(await collection.listIndexes()))
}
