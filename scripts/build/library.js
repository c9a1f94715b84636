/**
 * Builds the three entry points, with their code in `chunks/` and every package left as an import. This takes rolldown,
 * which lets us choose the chunks. esbuild makes one for each set of features that share a file, and a page would
 * start by fetching dozens.
 */
import { rmSync, writeFileSync } from 'node:fs'
import { isAbsolute, join } from 'node:path'
import { rolldown } from 'rolldown'
import { bundleWorker, PROJECT } from './bundles.js'

const [NODE, MAIN, VERIFY] = ['node', 'main', 'verify'].map((name) => join(PROJECT, 'src', `${name}.ts`))

/**
 * What a page loads at once goes in three chunks: what the verifier starts with, what it may load later, and the
 * rest. The bundler divides what is left as it sees fit.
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
    external: (id) => !id.startsWith('.') && !isAbsolute(id),
    platform: 'browser',
    transform: { target: 'es2022' },
    preserveEntrySignatures: 'allow-extension',
    resolve: { extensionAlias: { '.js': ['.ts'] } },
  })
  rmSync(join(folder, 'chunks'), { recursive: true, force: true })
  await bundle.write({
    dir: folder,
    format: 'esm',
    chunkFileNames: 'chunks/[name].js',
    comments: { jsdoc: false },
    codeSplitting: { includeDependenciesRecursively: false, groups: [{ debugName: 'start', name: chunkNamer() }] },
  })
  await bundle.close()
  writeFileSync(join(folder, 'chunks/entry-worker.js'), await bundleWorker())
}
