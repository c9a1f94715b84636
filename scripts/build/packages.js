/** Which packages users install, and the licences of those that the build copies into the library instead. */
import { readdirSync, readFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'

export const PROJECT = fileURLToPath(new URL('../..', import.meta.url))

const { dependencies, peerDependencies } = JSON.parse(readFileSync(join(PROJECT, 'package.json'), 'utf8'))
/** The packages that users install. The library must import these, so that it shares their `CID` class. */
export const INSTALLED = Object.keys({ ...dependencies, ...peerDependencies })

/** The licences and notices of the packages that have code in an esbuild bundle. */
export function licencesIn({ outputs }) {
  const kept = ({ inputs }) => Object.keys(inputs).filter((path) => inputs[path].bytesInOutput > 0)
  return licencesOf(Object.values(outputs).flatMap(kept))
}

/** The licences and notices of the packages that these files belong to. */
export function licencesOf(files) {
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
