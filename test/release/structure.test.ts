import { readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'

const SOURCE = fileURLToPath(new URL('../../src', import.meta.url))

// The linter keeps imports pointing down the layers; this covers the files within one.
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
