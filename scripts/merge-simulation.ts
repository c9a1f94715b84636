/** Runs the simulation of merges on many seeds, in a process for each processor, and cuts down those that fail. */
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { availableParallelism } from 'node:os'
import { parseArgs } from 'node:util'
import { simulate } from '../test/replica/merge/simulation/simulate.js'

const { values } = parseArgs({
  options: {
    seeds: { type: 'string', default: '20000' },
    first: { type: 'string', default: '1' },
    processes: { type: 'string', default: String(availableParallelism()) },
  },
})
const [seeds, first, processes] = [values.seeds, values.first, values.processes].map(Number)
if (![seeds, first, processes].every((number) => Number.isSafeInteger(number) && number > 0)) {
  console.error('usage: npm run test:merges -- [--seeds COUNT] [--first SEED] [--processes COUNT]')
  process.exit(2)
}

if (processes > 1) {
  const share = Math.ceil(seeds / processes)
  const runs = Array.from({ length: Math.ceil(seeds / share) }, (_, i) => {
    const range = ['--first', first + i * share, '--seeds', Math.min(share, seeds - i * share), '--processes', 1]
    return once(fork(import.meta.filename, range.map(String)), 'exit')
  })
  process.exitCode = Number((await Promise.all(runs)).some(([status]) => status !== 0))
} else {
  const tally: Record<string, number> = {}
  let failures = 0
  for (let seed = first; seed < first + seeds; seed++) {
    await simulate(seed, 1, tally).catch((error: Error) => {
      failures++
      console.log(`FAIL  ${error.message}\n      ${String(error.cause)}`)
    })
    if (seed % 1000 === 0) console.log(`seed ${seed} is done`)
  }
  console.log(`seeds ${first} to ${first + seeds - 1}: ${failures} failed; merges: ${JSON.stringify(tally)}`)
  process.exitCode = Number(failures > 0)
}
