/** resolve, attach and cat. */
import type { Command } from 'commander'
import {
  addCommand,
  type BudgetFlags,
  budgetOf,
  type ReadFlags,
  withBudgetFlags,
  withReadFlags,
} from '../arguments/flags.js'
import { parseSize } from '../arguments/values.js'
import { reading, withDatabase } from '../databases/database.js'
import { pathOrInput } from '../terminal/input.js'
import { longWork } from '../terminal/interrupt.js'
import { printFile, printJson, printLine } from '../terminal/output.js'
import { say } from '../terminal/terminal.js'

interface CatFlags extends ReadFlags, BudgetFlags {
  offset?: number
  length?: number
}

export function addLinkCommands(program: Command): void {
  const resolveCommand = addCommand(
    program,
    'resolve <db> <path>',
    'Print the value at a path through maps, lists and links. It starts with a CID, or with collection/key.',
    ['resolve shop.db parts/B-104/maker/name', 'resolve shop.db bafyrei…/tags/0'],
  )
  withBudgetFlags(withReadFlags(resolveCommand)).action(resolve)

  addCommand(
    program,
    'attach <db> [file]',
    'Store a file, and print the CID to link to it by. With no file, or "-", read standard input.',
    ['attach shop.db drawing.pdf'],
  ).action(attach)

  const catCommand = addCommand(program, 'cat <db> <cid>', 'Print an attached file.', [
    'cat shop.db bafkrei… > drawing.pdf',
    'cat shop.db bafybei… --offset 1M --length 4096',
  ])
    .option('--offset <n>', 'the first byte', parseSize)
    .option('--length <n>', 'the most bytes', parseSize)
  withBudgetFlags(withReadFlags(catCommand)).action(cat)
}

function resolve(location: string, path: string, flags: ReadFlags & BudgetFlags): Promise<void> {
  return reading(location, flags, async (db) => printJson([await db.resolve(path, { budget: budgetOf(flags) })]))
}

async function attach(location: string, file: string | undefined): Promise<void> {
  const link = await withDatabase(location, {}, (db) => db.attach(pathOrInput(file ?? '-'), longWork()))
  say(`put {"/":"${link.toString()}"} in a document within a day, or gc may drop the file`)
  await printLine(link)
}

function cat(location: string, link: string, flags: CatFlags): Promise<void> {
  const { offset, length } = flags
  return reading(location, flags, (db) => printFile(db.cat(link, { offset, length, budget: budgetOf(flags) })))
}
