/** A question for the person at the terminal. */
import { AbortError } from '../../node.js'
import { interruption } from './interrupt.js'

export function canAsk(): boolean {
  return Boolean(process.stdin.isTTY && process.stderr.isTTY)
}

/** Whether the answer is yes. The end of the input is a no. */
export async function confirm(question: string): Promise<boolean> {
  const { createInterface } = await import('node:readline')
  const signal = interruption()
  process.stderr.write(`${question} [y/N] `)
  // The terminal keeps its own line editing, so that Ctrl-C is a signal as it is everywhere else.
  const answers = createInterface({ input: process.stdin, terminal: false, signal })
  try {
    for await (const answer of answers) return /^y(es)?$/i.test(answer.trim())
  } finally {
    answers.close()
  }
  process.stderr.write('\n')
  if (signal.aborted) throw new AbortError()
  return false
}
