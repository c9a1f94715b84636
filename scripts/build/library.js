/**
 * Builds the three entry points and `extras.js`, with their code in `chunks/` and every package left as an import. This takes rolldown,
 * which lets us choose the chunks. esbuild makes one for each set of features that share a file, and a page would
 * start by fetching dozens.
 */
import { rmSync, writeFileSync } from 'node:fs'
import { isAbsolute, join } from 'node:path'
import { rolldown } from 'rolldown'
import { bundleWorker, PROJECT } from './bundles.js'

const [NODE, MAIN, EXTRAS, VERIFY] = ['node', 'main', 'db/extras', 'verify'].map((name) =>
  join(PROJECT, 'src', `${name}.ts`),
)
const OPEN = join(PROJECT, 'src/db/open/portable.ts')

/**
 * What `open` needs at once goes in three chunks: what the verifier starts with too, what it may load later, and the
 * rest. The bundler divides what is left as it sees fit.
 */
function chunkNamer() {
  let chunks
  return (id, graph) => {
    if (!chunks) {
      const [first, later] = [reachedFrom(VERIFY, graph), reachedFrom(VERIFY, graph, true)]
      const chunkOf = (module) => (first.has(module) ? 'base' : later.has(module) ? 'queries' : 'core')
      chunks = new Map([...reachedFrom(OPEN, graph)].map((module) => [module, chunkOf(module)]))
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

/**
 * A module that declares the exports of `chunk` anew. Were they only re-exported, esbuild would have every importer of
 * `main.js` fetch their code at once, used or not, because features that load later share it.
 */
function redeclared({ fileName, exports }) {
  const declarations = exports.map((name) => `export const ${name} = extras.${name}\n`)
  return `import * as extras from './${fileName}'\n${declarations.join('')}`
}

export async function buildLibrary(folder) {
  const bundle = await rolldown({
    cwd: PROJECT,
    input: { node: NODE, main: MAIN, 'chunks/extras': EXTRAS, verify: VERIFY },
    // Left to itself, rolldown would have `main.js` import each chunk behind `extras.js`.
    external: (id) => id === './db/extras.js' || (!id.startsWith('.') && !isAbsolute(id)),
    makeAbsoluteExternalsRelative: false,
    platform: 'browser',
    transform: { target: 'es2022' },
    optimization: { inlineConst: { mode: 'all', pass: 2 } },
    preserveEntrySignatures: 'allow-extension',
    resolve: { extensionAlias: { '.js': ['.ts'] } },
  })
  rmSync(join(folder, 'chunks'), { recursive: true, force: true })
  const { output } = await bundle.write({
    dir: folder,
    format: 'esm',
    chunkFileNames: 'chunks/[name].js',
    // Some rewrites are beyond an application's esbuild. Names and lines stay, for stack traces.
    minify: {
      compress: { target: 'es2022', keepNames: { function: true, class: true }, joinVars: false, sequences: false },
      mangle: false,
      codegen: { removeWhitespace: false },
    },
    paths: { './db/extras.js': './extras.js' },
    comments: { jsdoc: false },
    codeSplitting: { includeDependenciesRecursively: false, groups: [{ debugName: 'start', name: chunkNamer() }] },
  })
  await bundle.close()
  writeFileSync(join(folder, 'extras.js'), redeclared(output.find(({ name }) => name === 'chunks/extras')))
  writeFileSync(join(folder, 'chunks/entry-worker.js'), await bundleWorker())
}
