/** What a page fetches of the library as it is published, and how the library behaves while the rest arrives. */
import { execFile } from 'node:child_process'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { gzipSync } from 'node:zlib'
import { build } from 'esbuild'
import { expect, inject, test } from 'vitest'

const library = inject('dist')

/** Bundles a program of ./pages as an application would, and runs it with `args`. Returns what it printed and fetched. */
async function bundled(name: string) {
  const outdir = join(library, '..', `page-${name}`)
  mkdirSync(outdir, { recursive: true })
  await build({
    entryPoints: { page: fileURLToPath(new URL(`pages/${name}.js`, import.meta.url)) },
    alias: { prollydb: join(library, 'main.js') },
    outdir,
    ...{ bundle: true, splitting: true, minify: true, format: 'esm', platform: 'browser' },
  })
  const network = new URL('pages/network.js', import.meta.url).href
  return async (...args: string[]) => {
    const log = join(outdir, `fetched-${args.join('-')}.txt`)
    writeFileSync(log, '')
    const { stdout } = await promisify(execFile)(
      process.execPath,
      ['--import', network, join(outdir, 'page.js'), ...args],
      { env: { ...process.env, FETCH_LOG: log } },
    )
    const fetched = readFileSync(log, 'utf8').trim().split('\n')
    const bytes = fetched.reduce((sum, file) => sum + gzipSync(readFileSync(file)).length, 0)
    return { printed: JSON.parse(stdout) as unknown, bytes }
  }
}

test('a page that opens IndexedDB, stores and queries fetches at most 110 KB, gzipped', async () => {
  const { printed, bytes } = await (await bundled('notes'))()
  expect(printed).toEqual({ one: { id: 2, topic: 'work', rank: 1 }, found: [3, 1], count: 2 })
  expect(bytes).toBeGreaterThan(30_000)
  expect(bytes).toBeLessThanOrEqual(110_000)
})
