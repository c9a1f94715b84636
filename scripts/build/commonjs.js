/**
 * Builds dist/commonjs for loaders that cannot `require` an ES module, such as Jest's. Node, Bun, Deno and bundlers
 * can, and `exports` keeps them from this copy, so that a program never has two of each class.
 */
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { build } from 'esbuild'
import { AS_SCRIPT, licencesIn, PROJECT } from './bundles.js'

const ENTRIES = ['node', 'verify']

/** `folder` must be just below the entry points' declarations. */
export async function buildCommonJs(folder) {
  const contents = ENTRIES.map((name) => `export * as ${name} from './src/${name}.ts'`).join('\n')
  const { metafile } = await build({
    ...AS_SCRIPT,
    stdin: { contents, resolveDir: PROJECT },
    outfile: join(folder, 'library.cjs'),
    supported: { 'dynamic-import': false },
    // With no URL to find the worker's file by, a large write stays on the calling thread.
    define: { 'import.meta.url': 'undefined' },
  })
  for (const name of ENTRIES) {
    const exported = `{ __esModule: true, ...require('./library.cjs').${name} }`
    writeFileSync(join(folder, `${name}.cjs`), `module.exports = ${exported}\n`)
    writeFileSync(join(folder, `${name}.d.cts`), `export * from '../${name}.js'\n`)
  }
  writeFileSync(join(folder, 'LICENSES.txt'), licencesIn(metafile))
}
