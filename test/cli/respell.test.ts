import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import ts from 'typescript'
import { expect, test } from 'vitest'
import { option } from '../../src/base/errors.js'
import { createProgram } from '../../src/cli/program.js'
import { FLAGS, respell } from '../../src/cli/terminal/respell.js'

const SOURCE = fileURLToPath(new URL('../../src', import.meta.url))

const commandsOf = (command) => command.commands.flatMap((one) => [one, ...commandsOf(one)])

/** The text of every string and template in the library. */
function libraryTexts(): string[] {
  const texts: string[] = []
  for (const file of readdirSync(SOURCE, { recursive: true, encoding: 'utf8' })) {
    if (!file.endsWith('.ts') || /^(cli|explorer)\b/.test(file)) continue
    const source = readFileSync(join(SOURCE, file), 'utf8')
    if (!/--\w|prollydb \w/.test(source)) continue
    const visit = (node) => {
      if (ts.isStringLiteralLike(node) || ts.isTemplateLiteralToken(node)) texts.push(`${file}: ${node.text}`)
      ts.forEachChild(node, visit)
    }
    visit(ts.createSourceFile(file, source, ts.ScriptTarget.Latest))
  }
  return texts
}

test('no message of the library names a flag or a command', () => {
  const names = createProgram().commands.map((command) => command.name())
  const named = new RegExp(`--[a-z]|prollydb (${names.join('|')})\\b`)
  const texts = libraryTexts()
  expect(texts.length).toBeGreaterThan(3)
  expect(texts.filter((text) => named.test(text))).toEqual([])
})

test('every flag in the table is one that a command takes', () => {
  const flags = commandsOf(createProgram()).flatMap(({ options }) =>
    options.map(({ long }) => long.replace('--no-', '--')),
  )
  expect(Object.values(FLAGS).filter((flag) => !flags.includes(flag))).toEqual([])
})

test.each([
  ['raise { budget.bytes } or { maxDownload }', 'raise --max-bytes or --max-download'],
  [`use ${option('headerRow', 3)} or ${option('header', false)}`, 'use --header-row 3 or --no-header'],
  [option('types', { "it's } {": 'string' }), String.raw`--type 'it'\''s } {:string'`],
  [option('primaryKeys', { c: ['a', 'b'] }), '--key c=a,b'],
  [option('indexes', [['a', 'b'], ['c']]), '--index a,b --index c'],
  ['"a \\" { path }" and `{ path }` need { path }', '"a \\" { path }" and `{ path }` need --path'],
  ['{ constructor } and { path: x }', '{ constructor } and { path: x }'],
])('%s is respelled', (message, respelled) => {
  expect(respell(message)).toBe(respelled)
})
