/** Builds dist/: the library and its declarations, and the CLI and the explorer as bundles. `--clean` empties the folder first. */
import { spawnSync } from 'node:child_process'
import { rmSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { PROJECT } from './bundles.js'
import { buildCli } from './cli.js'
import { buildCommonJs } from './commonjs.js'
import { copyDeclarations } from './declarations.js'
import { buildExplorer } from './explorer.js'
import { buildLibrary } from './library.js'

const { values } = parseArgs({ options: { clean: { type: 'boolean' } } })
const dist = join(PROJECT, 'dist')
if (values.clean) rmSync(dist, { recursive: true, force: true })

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc')
const { status } = spawnSync(process.execPath, [tsc, '--project', join(PROJECT, 'tsconfig.build.json')], {
  stdio: 'inherit',
})
// The plain modules are not published. They serve the benchmarks that reach inside the library.
copyDeclarations(join(dist, 'modules'), dist)
await buildLibrary(dist)
await buildCommonJs(join(dist, 'commonjs'))
await buildCli(join(dist, 'cli'))
await buildExplorer(join(dist, 'explorer'))
process.exitCode = status ?? 1
