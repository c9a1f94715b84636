import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { gzipSync } from 'node:zlib'
import { build } from 'esbuild'
import { expect, inject, test } from 'vitest'
import { open } from '../../src/node.js'
import { scratchFolder } from '../helpers/databases.js'

const at = (path) => fileURLToPath(new URL(path, import.meta.url))

test('the verifier bundles for a browser, with no store, in at most 30 KB before what it loads on demand', async () => {
  const outdir = scratchFolder()
  const options = { bundle: true, splitting: true, minify: true, format: 'esm', platform: 'browser', metafile: true }
  const outExtension = { '.js': '.mjs' }
  const entryPoints = [join(inject('dist'), 'verify.js')]
  const { metafile } = await build({ entryPoints, outdir, outExtension, ...options })
  const loadedAtOnce = new Set(Object.keys(metafile.outputs).filter((path) => path.endsWith('/verify.mjs')))
  for (const path of loadedAtOnce) {
    for (const inner of metafile.outputs[path].imports)
      if (inner.kind === 'import-statement') loadedAtOnce.add(inner.path)
  }
  const bytes = [...loadedAtOnce].reduce((sum, path) => sum + gzipSync(readFileSync(path)).length, 0)
  expect(bytes).toBeGreaterThan(10_000)
  expect(bytes).toBeLessThanOrEqual(30_000)
  expect(Object.keys(metafile.inputs).filter((path) => path.endsWith('chunks/core.js'))).toEqual([])

  const { verify } = await import(pathToFileURL(join(outdir, 'verify.mjs')).href)
  const { file, root, collection, question, answer } = JSON.parse(
    readFileSync(at('../fixtures/v1/proofs.json'), 'utf8'),
  ).at(-1)
  expect(await verify(readFileSync(at(`../fixtures/v1/${file}`)), { root, collection, ...question })).toEqual(answer)

  // It fetches the code for queries, and the engine for patterns, by itself.
  const db = await open()
  const names = await db.collection('names')
  await names.putMany([{ name: 'Zoë' }, { name: 'Émile' }, { name: 'adele' }, { name: 'Bo' }])
  const query = { filter: { name: /[eë]$/ }, sort: { name: 1 }, fold: true }
  const { docs } = await verify(await names.prove(query), { root: db.root.toString(), collection: 'names', ...query })
  expect(docs.map(({ name }) => name)).toEqual(['adele', 'Émile', 'Zoë'])

  await names.createIndex(['name'], { text: true })
  const search = { filter: { name: { $text: 'emile em*' } } }
  const found = await verify(await names.prove(search), { root: db.root.toString(), collection: 'names', ...search })
  expect(found.docs).toEqual([{ name: 'Émile' }])
})
