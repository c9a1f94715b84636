/**
 * Checks prollydb against other implementations' files, which are not in this repository. It prints one line a check,
 * exits with 1 if a check fails or a file is missing, and runs no Go code. DIR must hold these folders:
 *
 * - `go-indexer`: `users.car`, `logs.car` and `logs.ndjson` from the fixtures of hunjixin/ipld-prolly-indexer, and
 *   `init.car` of RangerMauve/ipld-prolly-indexer as `users-no-collection-metadata.car`.
 * - `go-tree`: `1-pairs.car`, `5-pairs.car` and `10000-pairs.car` from kenlabs/go-ipld-prolly-trees.
 * - `ipld-car-spec`: `carv1-basic` and `carv2-basic`, each as `.car` and `.json`, from ipld/ipld.
 * - `codec-fixtures`: `fixtures/` from ipld/codec-fixtures.
 */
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
