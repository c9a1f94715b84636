import { copyFileSync, mkdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'

/** Copies the declarations that the entry points lead to. The others would only take up room. */
export function copyDeclarations(from, to) {
  const files = new Set(['node.d.ts', 'main.d.ts', 'verify.d.ts'])
  for (const file of files) {
    mkdirSync(dirname(join(to, file)), { recursive: true })
    copyFileSync(join(from, file), join(to, file))
    const imports = readFileSync(join(from, file), 'utf8').matchAll(/(?:from |import[ (])['"](\.[^'"]+)\.js['"]/g)
    for (const [, path] of imports) files.add(join(dirname(file), `${path}.d.ts`))
  }
}
