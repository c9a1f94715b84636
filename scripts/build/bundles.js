/** What the builds share. */
import { readdirSync, readFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'

export const PROJECT = fileURLToPath(new URL('../..', import.meta.url))

const FOR_NODE = { absWorkingDir: PROJECT, bundle: true, platform: 'node', target: 'node20' }

/**
 * The options of a bundle that cannot import ES modules, and so holds the packages that it uses. Those that are large
 * or optional have a CommonJS form, and stay outside.
 */
export const AS_SCRIPT = {
  ...FOR_NODE,
  format: 'cjs',
  external: ['papaparse', 'pg', 're2js'],
  metafile: true,
}

/** The library's worker thread as one module, which the library looks for beside itself. */
export async function bundleWorker() {
  const entryPoints = ['src/engine/entries/node/entry-worker.ts']
  const { outputFiles } = await build({ ...FOR_NODE, entryPoints, format: 'esm', packages: 'external', write: false })
  return outputFiles[0].text
}

/** The licences and notices of the packages that have code in an esbuild bundle. */
export function licencesIn({ outputs }) {
  const kept = ({ inputs }) => Object.keys(inputs).filter((path) => inputs[path].bytesInOutput > 0)
  const files = Object.values(outputs).flatMap(kept)
  const folders = files.flatMap((path) => /^.*node_modules[\\/](@[^\\/]+[\\/])?[^\\/]+/.exec(path)?.[0] ?? [])
  // Several name the Apache licence and leave out its text, which TypeScript's package has.
  const apache = readFileSync(join(PROJECT, 'node_modules/typescript/LICENSE.txt'), 'utf8')
  return [...[...new Set(folders)].sort().map(licenceOf), apache].join('\n\n')
}

function licenceOf(folder) {
  const read = (file) => readFileSync(resolve(PROJECT, folder, file), 'utf8')
  const { name, version, license, homepage = '' } = JSON.parse(read('package.json'))
  const files = readdirSync(resolve(PROJECT, folder)).filter((file) => /^(licen[cs]e|notice)/i.test(file))
  return [`${name} ${version} (${license}) ${homepage}`.trim(), ...files.map(read)].join('\n\n')
}
