import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { gzipSync } from 'node:zlib'
import { build } from 'esbuild'
import { expect, test } from 'vitest'

const at = (path) => fileURLToPath(new URL(path, import.meta.url))

test('the verifier bundles for a browser, with no store, in at most 30 KB, and works there alone', async () => {
  const options = { bundle: true, minify: true, format: 'esm', platform: 'browser', write: false, metafile: true }
  const { outputFiles, metafile } = await build({ entryPoints: [at('../../src/verify.ts')], ...options })
  expect(gzipSync(outputFiles[0].contents).length).toBeLessThanOrEqual(30_000)
  expect(
    Object.keys(metafile.inputs).filter((path) => /^src\/(db|collection|store\/(?!store\.ts))/.test(path)),
  ).toEqual([])

  const { verify } = await import(
    `data:text/javascript;base64,${Buffer.from(outputFiles[0].contents).toString('base64')}`
  )
  const { file, root, collection, question, answer } = JSON.parse(
    readFileSync(at('../fixtures/v1/proofs.json'), 'utf8'),
  ).at(-1)
  expect(await verify(readFileSync(at(`../fixtures/v1/${file}`)), { root, collection, ...question })).toEqual(answer)
})
