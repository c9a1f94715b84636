import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { faultOfImport } from '../../scripts/layout.js'

const SOURCE = fileURLToPath(new URL('../../src', import.meta.url))

// The linter keeps imports pointing down the parts; this covers the files within one.
test('no source files import each other in a cycle, even for types', () => {
  const files = readdirSync(SOURCE, { recursive: true }).filter((name) => name.endsWith('.ts'))
  const importsOf = (file) =>
    [...readFileSync(join(SOURCE, file), 'utf8').matchAll(/(?:from |import\()'(\.[^']+)\.js'/g)].map(([, path]) =>
      join(dirname(file), `${path}.ts`),
    )
  const done = new Set()
  const cycles = []
  const visit = (file, trail) => {
    if (trail.includes(file)) cycles.push([...trail.slice(trail.indexOf(file)), file].join(' > '))
    else if (!done.has(file)) for (const next of importsOf(file)) visit(next, [...trail, file])
    done.add(file)
  }
  for (const file of files) visit(file, [])
  expect(importsOf('verify.ts')).toContain(join('proof', 'verify.ts'))
  expect(cycles).toEqual([])
})

test.each([
  ['tree/tree.ts', 'store/store.js', undefined],
  ['store/store.ts', 'tree/tree.js', 'src/store is below src/tree, and imports point down.'],
  [
    'engine/state/state.ts',
    'engine/write/queue.js',
    'src/engine/state is below src/engine/write, and imports point down.',
  ],
  ['engine/new/part.ts', 'engine/write/queue.js', 'src/engine/new needs a place in scripts/layout.js.'],
  ['cli/program.ts', 'db/database.js', 'src/cli calls the public API only.'],
])('the linter judges an import by %s of %s', (importer, imported, fault) => {
  expect(faultOfImport(join(SOURCE, importer), join(SOURCE, imported))).toBe(fault)
})

test('no folder of the source or the tests has more than 20 entries', () => {
  const crowdedIn = (folder) => {
    const entries = readdirSync(folder, { withFileTypes: true }).filter(({ name }) => name !== 'node_modules')
    const inner = entries.filter((entry) => entry.isDirectory() && entry.name !== 'fixtures')
    return [...(entries.length > 20 ? [folder] : []), ...inner.flatMap(({ name }) => crowdedIn(join(folder, name)))]
  }
  expect([SOURCE, join(SOURCE, '../test')].flatMap(crowdedIn)).toEqual([])
})

test('every file that the design page leads through is there', () => {
  const page = readFileSync(join(SOURCE, '../docs/design.md'), 'utf8')
  const named = [...page.replace(/^\|.*/gm, '').matchAll(/`([\w-]+\/[\w/-]+\.ts)`/g)].map(([, path]) => path)
  expect(named.length).toBeGreaterThan(10)
  expect(named.filter((path) => !existsSync(join(SOURCE, path)) && !existsSync(join(SOURCE, '..', path)))).toEqual([])
})
