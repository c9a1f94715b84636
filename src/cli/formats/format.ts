/** `--format`: the one way that a command prints rows. */
import { type Command, Option } from 'commander'
import type { Value } from '../../node.js'
import { jsonText, TextOutput } from '../terminal/output.js'
import { printDelimited } from './delimited.js'
import type { Batches, Layout } from './layout.js'
import { printTable } from './table.js'

const FORMATS = ['ndjson', 'json', 'csv', 'tsv', 'table'] as const

export type Format = (typeof FORMATS)[number]

export interface FormatFlag {
  format?: Format
}

export function withFormatFlag(command: Command, byDefault = 'ndjson'): Command {
  const meaning = `how to print the results; by default ${byDefault}`
  return command.addOption(new Option('--format <format>', meaning).choices(FORMATS))
}

export function hasColumns(format: Format | undefined): boolean {
  return format === 'csv' || format === 'tsv' || format === 'table'
}

/** The JSON formats print each row as it is, and the others as `layout` says. */
export function printRows<Row>(format: Format | undefined, batches: Batches<Row>, layout: Layout<Row>): Promise<void> {
  switch (format ?? 'ndjson') {
    case 'ndjson':
      return new TextOutput().printAll(batches, (row) => `${jsonText(row as Value)}\n`)
    case 'json':
      return printJsonList(batches)
    case 'csv':
      return printDelimited(',', batches, layout)
    case 'tsv':
      return printDelimited('\t', batches, layout)
    case 'table':
      return printTable(batches, layout)
  }
}

async function printJsonList(batches: Batches<unknown>): Promise<void> {
  const output = new TextOutput()
  let count = 0
  await output.printAll(batches, (row) => `${count++ === 0 ? '[' : ','}\n${jsonText(row as Value)}`)
  output.add(count === 0 ? '[]\n' : '\n]\n')
  await output.flush()
}
