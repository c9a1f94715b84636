/** Checks prollydb against other implementations' files. docs/go.md says what DIR must hold. */
import { resolve } from 'node:path'
import { messageOf } from '../../src/base/errors.js'
import { carChecks } from './car.js'
import type { Check } from './check.js'
import { codecChecks } from './codec.js'
import { goIndexerChecks, goTreeChecks } from './go.js'

const SUITES: Record<string, (folder: string) => Iterable<Check>> = {
  'ipld-car-spec': carChecks,
  'codec-fixtures': codecChecks,
  'go-tree': goTreeChecks,
  'go-indexer': goIndexerChecks,
}

const [data, ...extra] = process.argv.slice(2)
if (data === undefined || extra.length > 0) {
  console.error(`usage: npm run conformance -- DIR, where DIR holds ${Object.keys(SUITES).join(', ')}`)
  process.exit(2)
}

let passed = 0
let failed = 0

function fail(name: string, error: unknown): void {
  failed++
  console.log(`FAIL  ${name}: ${messageOf(error).replace(/\s+/g, ' ').slice(0, 300)}`)
}

for (const [suite, checksIn] of Object.entries(SUITES)) {
  try {
    // npm runs a script in the package's folder, and says where it was called from.
    for (const check of checksIn(resolve(process.env.INIT_CWD ?? '', data, suite))) {
      try {
        await check.run()
        passed++
        console.log(`ok    ${suite}: ${check.name}`)
      } catch (error) {
        fail(`${suite}: ${check.name}`, error)
      }
    }
  } catch (error) {
    fail(suite, error)
  }
}
console.log(`${passed} passed, ${failed} failed`)
process.exitCode = failed > 0 ? 1 : 0
