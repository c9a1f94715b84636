/** Standard error: messages for people, and the line that shows progress. */
import type { Progress } from '../../node.js'
import { printable } from './quoting.js'
import { respell } from './respell.js'
import { formatBytes, formatDuration, formatNumber } from './units.js'

/** Work that ends sooner shows no progress. */
const QUIET_MS = 300
const REDRAW_MS = 100

let isWatched = false
let isShown = false

/** Writes one line. It may quote users' data. */
export function say(message: string): void {
  clearProgress()
  write(`${printable(message)}\n`)
}

export function warn(message: string): void {
  say(`warning: ${respell(message)}`)
}

/** An `onProgress` that draws on the terminal, or undefined if standard error is not one. */
export function showProgress(): ((progress: Progress) => void) | undefined {
  if (!process.stderr.isTTY || process.env.TERM === 'dumb') return undefined
  let nextDraw = performance.now() + QUIET_MS
  let first: (Progress & { time: number }) | undefined
  return (progress) => {
    const time = performance.now()
    if (first?.phase !== progress.phase || progress.done < first.done) first = { ...progress, time }
    if (time < nextDraw) return
    nextDraw = time + REDRAW_MS
    const rate = time > first.time ? ((progress.done - first.done) * 1000) / (time - first.time) : 0
    // A line that wrapped could not be erased.
    write(`\r${printable(progressLine(progress, rate)).slice(0, (process.stderr.columns || 80) - 1)}\x1b[K`)
    isShown = true
  }
}

export function clearProgress(): void {
  if (isShown) write('\r\x1b[K')
  isShown = false
}

function write(text: string): void {
  // A closed standard error cannot be reported anywhere, and is no reason to stop a write.
  if (!isWatched) process.stderr.on('error', () => {})
  isWatched = true
  process.stderr.write(text)
}

const BAR_WIDTH = 12

/** Describes a phase that is going at `rate` units a second. */
export function progressLine({ phase, unit, done, total }: Progress, rate: number): string {
  const amount = unit === 'bytes' ? formatBytes : formatNumber
  const parts = [phase]
  if (total) {
    const share = Math.min(1, done / total)
    parts.push(`[${'#'.repeat(Math.floor(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '.')}] ${Math.floor(share * 100)}%`)
  }
  parts.push(unit === 'bytes' ? amount(done) : `${amount(done)} ${unit}`)
  if (rate > 0) parts.push(`${amount(rate)}/s`)
  if (rate > 0 && total && done < total) parts.push(`${formatDuration((total - done) / rate)} left`)
  return parts.join('  ')
}
