/** Ctrl-C, and questions for the person at the terminal. Until a command asks for the signal, it is simply killed. */
import { once } from 'node:events'
import { AbortError, type Server, type TaskOptions } from '../../node.js'
import { printLine } from './output.js'
import { clearProgress, say, showProgress } from './terminal.js'

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const
/** Work that has not stopped by then is killed, which the store survives. So is work that is interrupted twice. */
const GRACE_MS = 5000

let controller: AbortController | undefined
let received: NodeJS.Signals | undefined

/** Fires on Ctrl-C. A command that then returns normally, as a server does, exits 0. */
export function interruption(): AbortSignal {
  if (!controller) for (const name of SIGNALS) process.on(name, interrupt)
  return (controller ??= new AbortController()).signal
}

/** The options for long work: it shows its progress, and stops cleanly on Ctrl-C. */
export function longWork(): TaskOptions {
  return { signal: interruption(), onProgress: showProgress() }
}

/** Prints where a server is, and closes it on Ctrl-C. */
export async function runServer(server: Omit<Server, 'recheck'>, message: string, url = server.url): Promise<void> {
  try {
    const stopped = once(interruption(), 'abort')
    say(`${message}; Ctrl-C stops it`)
    await printLine(url)
    await stopped
  } finally {
    await server.close()
  }
}

/** If the command failed after a signal, dies of it, since only that stops a shell's loop. */
export function finishInterruption(): void {
  if (received && process.exitCode) die()
}

function interrupt(name: NodeJS.Signals): void {
  if (received) return die()
  received = name
  controller!.abort()
  setTimeout(die, GRACE_MS).unref()
}

function die(): void {
  clearProgress()
  for (const name of SIGNALS) process.off(name, interrupt)
  process.kill(process.pid, received)
}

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
