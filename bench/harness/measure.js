/** Running a piece of work in a process of its own, and reporting on it. */
import { execFileSync } from 'node:child_process'
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

export function median(values) {
  return values.toSorted((a, b) => a - b)[values.length >> 1]
}

/** A folder that is removed when the process exits. */
export function scratchFolder(parent = tmpdir()) {
  const folder = mkdtempSync(join(parent, 'prollydb-bench-'))
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }))
  return folder
}

/** A file that a running database removes meanwhile counts as nothing. */
export function folderBytes(folder) {
  const sizes = readdirSync(folder, { recursive: true }).map((name) =>
    statSync(join(folder, name), { throwIfNoEntry: false }),
  )
  return sizes.reduce((sum, stats) => sum + (stats?.isFile() ? stats.size : 0), 0)
}

/** Runs a script that ends with {@link report}, and returns what it reported. Given a folder, it leaves CPU profiles there. */
export function inProcess(script, task, profileFolder) {
  const flags = profileFolder ? ['--cpu-prof', `--cpu-prof-dir=${profileFolder}`] : []
  const path = fileURLToPath(new URL(script, import.meta.url))
  return JSON.parse(
    execFileSync(process.execPath, [...flags, path, JSON.stringify(task)], { stdio: ['ignore', 'pipe', 'inherit'] }),
  )
}

/** The task that {@link inProcess} gave this process. */
export const givenTask = () => JSON.parse(process.argv[2])

export async function timed(work) {
  const start = performance.now()
  const answer = await work()
  return { ms: performance.now() - start, answer }
}

/** On Linux, `maxRSS` starts at the size of the parent process, so the kernel's figure for this program is read. */
export function peakMB() {
  const status = '/proc/self/status'
  const kib = existsSync(status) ? /VmHWM:\s*(\d+)/.exec(readFileSync(status, 'utf8'))?.[1] : undefined
  return (Number(kib ?? process.resourceUsage().maxRSS) * 1024) / 1e6
}

export function report(result) {
  console.log(JSON.stringify({ peakMB: peakMB(), ...result }))
}

export function duration(ms) {
  const [value, unit] = ms >= 1000 ? [ms / 1000, 's'] : ms >= 1 ? [ms, 'ms'] : [ms * 1000, 'µs']
  return `${Number(value.toPrecision(3))} ${unit}`
}

export const megabytes = (bytes) => `${Number((bytes / 1e6).toPrecision(3))} MB`

export const thousands = (count) => count.toLocaleString('en')

export function verdict(value, target, show = String) {
  return target === undefined ? '' : `${show(target)} ${value <= target ? 'met' : 'MISSED'}`
}

/** Prints rows, the first being the heading, as a Markdown table. */
export function printTable(title, rows) {
  const widths = rows[0].map((_, i) => Math.max(...rows.map((row) => String(row[i]).length)))
  const line = (cells) => `| ${cells.map((cell, i) => String(cell).padEnd(widths[i])).join(' | ')} |`
  console.log(
    [`\n${title}\n`, line(rows[0]), line(widths.map((width) => '-'.repeat(width))), ...rows.slice(1).map(line)].join(
      '\n',
    ),
  )
}
