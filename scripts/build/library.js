/**
 * Builds the three entry points as a few large modules that they share. Given hundreds of small ones, a bundler such
 * as esbuild makes a chunk for each set of features that share a file, and a page starts by fetching about eighty.
 *
 *     node.js, main.js, verify.js   the entry points
 *     chunks/                       their code, and the worker thread, which the library looks for beside itself
 *     LICENSES.txt                  of the packages that are copied in
 */
import { rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { rolldown } from 'rolldown'
import { bundleModule } from './cli.js'
import { INSTALLED, licencesOf, PROJECT } from './packages.js'

const SOURCE = join(PROJECT, 'src')
const MAIN = join(SOURCE, 'main.ts')
const NODE = join(SOURCE, 'node.ts')
const VERIFY = join(SOURCE, 'verify.ts')

/**
 * What a page loads at once goes in three chunks: what the verifier starts with, what it may load later, and
 * the rest. The bundler divides what is left as it sees fit.
 */
function chunkNamer() {
  let chunks
  return (id, graph) => {
    if (!chunks) {
      const later = reachedFrom(VERIFY, graph, true)
      chunks = new Map([...reachedFrom(MAIN, graph)].map((module) => [module, later.has(module) ? 'queries' : 'core']))
      for (const module of reachedFrom(VERIFY, graph)) chunks.set(module, 'verifier')
      for (const entry of [MAIN, VERIFY]) chunks.delete(entry)
    }
    return chunks.get(id) ?? null
  }
}

function reachedFrom(entry, graph, followsDynamicImports = false) {
  const reached = new Set([entry])
  for (const id of reached) {
    const { importedIds = [], dynamicallyImportedIds = [] } = graph.getModuleInfo(id) ?? {}
    for (const next of [...importedIds, ...(followsDynamicImports ? dynamicallyImportedIds : [])]) reached.add(next)
  }
  return reached
}

export async function buildLibrary(folder) {
  const bundle = await rolldown({
    cwd: PROJECT,
    input: { node: NODE, main: MAIN, verify: VERIFY },
    external: (id) => id.startsWith('node:') || INSTALLED.some((name) => id === name || id.startsWith(`${name}/`)),
    platform: 'browser',
    transform: { target: 'es2022' },
    preserveEntrySignatures: 'allow-extension',
    resolve: { extensionAlias: { '.js': ['.ts', '.js'] } },
  })
  rmSync(join(folder, 'chunks'), { recursive: true, force: true })
  const { output } = await bundle.write({
    dir: folder,
    format: 'esm',
    chunkFileNames: 'chunks/[name].js',
    comments: { jsdoc: false },
    codeSplitting: { includeDependenciesRecursively: false, groups: [{ debugName: 'start', name: chunkNamer() }] },
  })
  await bundle.close()
  writeFileSync(join(folder, 'chunks/entry-worker.js'), await bundleModule('src/engine/entries/node/entry-worker.ts'))
  writeFileSync(join(folder, 'LICENSES.txt'), licencesOf(output.flatMap(({ moduleIds = [] }) => moduleIds)))
}
