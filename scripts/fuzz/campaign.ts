/** Runs the targets in a process with limited memory, and limits the time of each input. */
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'

export interface Campaign {
  /** Shared evenly by the targets. Each gets at least one input. */
  seconds: number
  firstSeed: number
  /** The name of the one target to run. */
  only?: string
}

export interface Report {
  target: string
  seed: number
  failure?: string
}

const HEAP_MIB = 256
const SECONDS_FOR_AN_INPUT = 20

/** Counts the inputs of each target. A hang or a crash is the last failure, since it ends the run. */
export async function fuzz(campaign: Campaign): Promise<{ inputs: Record<string, number>; failures: Report[] }> {
  const folder = mkdtempSync(join(tmpdir(), 'prollydb-fuzz-'))
  const script = fileURLToPath(new URL('child.ts', import.meta.url))
  const child = spawn(
    process.execPath,
    [`--max-old-space-size=${HEAP_MIB}`, '--import=tsx', script, JSON.stringify({ ...campaign, folder })],
    { stdio: ['ignore', 'pipe', 'inherit'] },
  )
  const closed = once(child, 'close')
  // Compiling the sources is not an input, so the time starts with the first report.
  let watchdog: NodeJS.Timeout | undefined
  const inputs: Record<string, number> = {}
  const failures: Report[] = []
  let last: Report = { target: 'startup', seed: campaign.firstSeed }
  for await (const line of createInterface(child.stdout)) {
    watchdog = watchdog?.refresh() ?? setTimeout(() => child.kill('SIGKILL'), SECONDS_FOR_AN_INPUT * 1000)
    last = JSON.parse(line) as Report
    if (last.failure === undefined) inputs[last.target] = (inputs[last.target] ?? 0) + 1
    else failures.push(last)
  }
  await closed
  clearTimeout(watchdog)
  rmSync(folder, { recursive: true })
  if (child.exitCode !== 0) {
    const ending = `the process ended with ${child.signalCode ?? child.exitCode}`
    failures.push({ ...last, failure: child.killed ? `no result in ${SECONDS_FOR_AN_INPUT} s` : ending })
  }
  return { inputs, failures }
}
