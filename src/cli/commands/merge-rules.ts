/** merge-rules set, get and drop. */
import type { Command } from 'commander'
import { type MergeRules, NotFoundError } from '../../node.js'
import { addCommand, type ReadFlags, withReadFlags } from '../arguments/flags.js'
import { readObject } from '../arguments/values.js'
import { readingCollection, writingCollection } from '../databases/database.js'
import { wrongUsage } from '../terminal/failure.js'
import { printJson } from '../terminal/output.js'
import { say } from '../terminal/terminal.js'

export function addMergeRuleCommands(program: Command): void {
  const example = `merge-rules set shop.db parts '{"stock":"counter","tags":"set","updatedAt":"max"}'`
  const rules = addCommand(program, 'merge-rules', 'Set, get or drop the rules by which fields merge.', [
    example,
    'merge-rules get shop.db parts',
  ])

  addCommand(
    rules,
    'set <db> <collection> <rules>',
    'Replace all the rules. In JSON, give each field "counter", "set", "max", "min" or {"latest":FIELD}.',
    [example, `merge-rules set shop.db notes '{"title":{"latest":"titleAt"}}'`],
  ).action(set)

  withReadFlags(
    addCommand(rules, 'get <db> <collection>', 'Print the rules.', ['merge-rules get shop.db parts']),
  ).action(get)

  addCommand(rules, 'drop <db> <collection>', 'Remove all the rules.', ['merge-rules drop shop.db parts']).action(drop)
}

async function set(location: string, name: string, text: string): Promise<void> {
  const rules = (await readObject(text, 'RULES', '{"stock":"counter"}')) as MergeRules
  if (Object.keys(rules).length === 0) throw wrongUsage('RULES names no field; to remove all, use merge-rules drop')
  return writingCollection(location, name, async (collection) => {
    const before = Object.keys(await collection.getMergeRules())
    const isChanged = await collection.setMergeRules(rules)
    const kept = await collection.getMergeRules()
    say(isChanged ? `set the merge rules of "${name}"` : `"${name}" has those merge rules already`)
    for (const path of before) if (!Object.hasOwn(kept, path)) say(`"${path}" no longer has a rule`)
  })
}

function get(location: string, name: string, flags: ReadFlags): Promise<void> {
  return readingCollection(location, name, flags, async (collection) => printJson([await collection.getMergeRules()]))
}

function drop(location: string, name: string): Promise<void> {
  return writingCollection(location, name, async (collection) => {
    if (!(await collection.dropMergeRules())) throw new NotFoundError('NOT_FOUND', `"${name}" has no merge rules`)
    say(`dropped the merge rules of "${name}"`)
  })
}
