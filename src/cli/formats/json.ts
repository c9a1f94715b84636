/** Rows as they are: one JSON value a line, or one JSON list. */
import type { Value } from '../../node.js'
import { jsonText, TextOutput } from '../terminal/output.js'
import type { Batches } from './layout.js'

export async function printJsonLines(batches: Batches<unknown>): Promise<void> {
  await new TextOutput().printAll(batches, (row) => `${jsonText(row as Value)}\n`)
}

export async function printJsonList(batches: Batches<unknown>): Promise<void> {
  const output = new TextOutput()
  let count = 0
  await output.printAll(batches, (row) => `${count++ === 0 ? '[' : ','}\n${jsonText(row as Value)}`)
  output.add(count === 0 ? '[]\n' : '\n]\n')
  await output.flush()
}
