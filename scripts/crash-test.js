/** npm run test:crash [-- --rounds N --seed S]. After a fault, the folder is kept for a look. */
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'
import { crashRounds } from './crash/rounds.js'

const options = { rounds: { type: 'string', default: '200' }, seed: { type: 'string', default: `${Date.now()}` } }
const { rounds, seed } = parseArgs({ options }).values
const folder = mkdtempSync(join(tmpdir(), 'prollydb-crash-'))
const dist = fileURLToPath(new URL('../dist', import.meta.url))
console.log(`seed ${seed}, in ${folder}`)

// A writer that finishes before its kill is judged all the same, but does not count.
const totals = {}
let kills = 0
for await (const { kind, ...outcome } of crashRounds({ dist, folder, seed, rounds: Infinity })) {
  const row = (totals[kind] ??= {})
  for (const [name, happened] of Object.entries({ runs: true, ...outcome })) row[name] = (row[name] ?? 0) + happened
  process.stdout.write(outcome.killed ? 'x' : '.')
  if ((kills += outcome.killed) >= Number(rounds)) break
}
console.log(`\n${kills} kills, no faults`)
console.table(totals)
rmSync(folder, { recursive: true })
