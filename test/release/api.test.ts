/**
 * The public declarations, and every type that they mention. A program written against a release must keep working:
 * update the snapshot (`npx vitest run -u`) for additions only, as api-kept.test.ts checks.
 */
import { join, relative } from 'node:path'
import { fileURLToPath } from 'node:url'
import ts from 'typescript'
import { expect, inject, test } from 'vitest'

const project = fileURLToPath(new URL('../..', import.meta.url))
const types = join(inject('dist'), 'types')
const { config } = ts.readConfigFile(join(project, 'tsconfig.json'), ts.sys.readFile)
const { fileNames, options } = ts.parseJsonConfigFileContent(config, ts.sys, project)
ts.createProgram(fileNames, { ...options, outDir: types, emitDeclarationOnly: true, noCheck: true }).emit()

const declarationFile = (entry) => join(types, `${entry}.d.ts`)
const ENTRIES = ['node', 'main', 'verify']

const program = ts.createProgram(
  ENTRIES.map((entry) => declarationFile(entry)),
  { module: ts.ModuleKind.NodeNext, types: [], noLib: true },
)
const checker = program.getTypeChecker()
const resolved = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol)
const exportsOf = (entry) =>
  checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(declarationFile(entry))))
const isOurs = (node) => !relative(types, node.getSourceFile().fileName).startsWith('..')
const declarationsOf = (symbol) =>
  (resolved(symbol).declarations ?? []).filter((node) => isOurs(node) && ts.isSourceFile(node.parent))

test('the public declarations have not changed', async () => {
  const found = new Set(ENTRIES.flatMap(exportsOf).flatMap(declarationsOf))
  const follow = (node) => {
    const symbol = ts.isIdentifier(node) && checker.getSymbolAtLocation(node)
    if (symbol) for (const declaration of declarationsOf(symbol)) found.add(declaration)
    ts.forEachChild(node, follow)
  }
  for (const declaration of found) follow(declaration)

  const printer = ts.createPrinter({ removeComments: true })
  const print = (node) =>
    printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile()).replace(/^(export )?(declare )?/, '')
  const names = ENTRIES.map(
    (entry) =>
      `// ${entry}: ${exportsOf(entry)
        .map(({ name }) => name)
        .sort()
        .join(' ')}`,
  )
  const declarations = [...found].sort((a, b) => a.name.text.localeCompare(b.name.text, 'en')).map(print)
  await expect(`${[...names, ...declarations].join('\n\n')}\n`).toMatchFileSnapshot('api.snapshot.txt')
})

test('every export and every method has a doc comment', () => {
  const bare = []
  for (const symbol of ENTRIES.flatMap(exportsOf)) {
    const [declaration] = declarationsOf(symbol)
    const methods = (declaration?.members ?? [])
      .filter(ts.isMethodDeclaration)
      .map((method) => checker.getSymbolAtLocation(method.name))
    for (const one of declaration ? [resolved(symbol), ...methods] : []) {
      if (one.getDocumentationComment(checker).length === 0) bare.push(one.name)
    }
  }
  expect([...new Set(bare)]).toEqual([])
})
