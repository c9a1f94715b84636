/** A side is one database library with the work for it, bundled and served at an origin of its own. */
import { readFileSync } from 'node:fs'
import { basename, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'
import { inNewPage, serve, settle } from './chromium.js'
import { profiled } from './profile.js'

const HERE = fileURLToPath(new URL('.', import.meta.url))

/** Without splitting, what a library imports on first use is in the one file too, so no fetch is ever timed. */
async function bundle(name, contents, library) {
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: HERE },
    alias: { prollydb: resolve(library, 'main.js') },
    outfile: name,
    bundle: true,
    format: 'esm',
    sourcemap: 'external',
    write: false,
  })
  return outputFiles.map(({ path, text }) => [`/${basename(path)}`, text])
}

export async function serveSide(name, library) {
  const entry = `export * as peer from './peers/${name}.js'
    export { WORKLOADS } from './workloads.js'
    export * as shared from './page/shared-work.js'
    ${name === 'prollydb' ? "export * as own from './page/own-work.js'" : ''}`
  const files = new Map(await bundle('page.js', entry, library))
  if (name === 'sqlite') {
    for (const file of await bundle('worker.js', "import './peers/sqlite-worker.js'", library)) files.set(...file)
    files.set('/sqlite3.wasm', readFileSync(new URL(import.meta.resolve('@sqlite.org/sqlite-wasm/sqlite3.wasm'))))
  }
  return { name, origin: await serve(files), sourceMap: files.get('/page.js.map') }
}

/**
 * Runs a piece of work from page/ in a new page. Such work makes its input and returns the function to be timed.
 * Gives the time, and the result or, with `digest`, its hash. With `profile`, a name, it leaves a CPU profile.
 */
export function runInPage(context, side, { work, workload, docs, argument, digest, profile }) {
  return inNewPage(context, side.origin, async (page) => {
    const prepared = await page.evaluateHandle(
      async ([work, name, docs, argument]) => {
        const { peer, WORKLOADS, shared, own } = await import('/page.js')
        await peer.loaded
        const run = (shared[work] ?? own[work])({ ...WORKLOADS[name], docs }, peer, argument)
        return { run, digestOf: shared.digestOf }
      },
      [work, workload, docs, argument],
    )
    await settle(page)
    const time = () =>
      prepared.evaluate(async (state) => {
        const start = performance.now()
        state.result = await state.run()
        return performance.now() - start
      })
    const ms = await (profile ? profiled(page, profile, side.sourceMap, time) : time())
    const result = await prepared.evaluate(
      ({ result, digestOf }, digest) => (digest ? digestOf(result) : result),
      digest,
    )
    return { ms, result }
  })
}
